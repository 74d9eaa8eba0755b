// Encoding in O(n lg M): parity = Ψ^K[Σ_g (Ψ^g)^-1[group g] / ω_{(K+g)/M}].
//
// With M = K there is one group and its scale is 1. That is Algorithm 1 as printed, and the only
// case with more than one block of parity.
#include "factors.hpp"
#include "methods/method.hpp"
#include "strip.hpp"

namespace rsfs::codec {
namespace {

class FourPlusTwo final : public Method {
 public:
  FourPlusTwo(const Setting& setting, const ShardList& wanted)
      : Method(shard_range(0, 4), by_position(setting.shape, wanted, 4, 2)),
        kernel_(*setting.kernel) {}

  void run(const Window& window, Buffer& /*rows*/) const override {
    kernel_.encode_four_plus_two(omega_factors(), window);
  }

 private:
  const Kernel& kernel_;
};

// The sum of the shares in parity 0 of the data at `first + i`, for each i with no bit outside t.
Factor convolution_weight(const Shape& shape, std::size_t first, std::size_t t) {
  Gf16 weight;
  for (std::size_t i = 0; i <= t; ++i) {
    if ((i & ~t) == 0) {
      weight = weight + Gf16(1) / omega(shape.big_k() + first + i);
    }
  }
  return to_factor(weight);
}

bool can_convolve(const Setting& setting, std::size_t group) {
  return !setting.shape.wide() && setting.shape.k <= kMaxConvolvedGroups * group &&
         lg(group) <= kMaxLogConvolution && setting.kernel->convolve[lg(group)] != nullptr;
}

class ConvolutionEncoder final : public Method {
 public:
  ConvolutionEncoder(const Setting& setting, const ShardList& wanted, std::size_t group)
      : Method(shard_range(0, setting.shape.k),
               by_position(setting.shape, wanted, setting.shape.big_k(), group)),
        convolve_(setting.kernel->convolve[lg(group)]) {
    for (std::size_t first = 0; first < setting.shape.k; first += group) {
      for (std::size_t t = 0; t < group; ++t) {
        weights_.push_back(convolution_weight(setting.shape, first, t));
      }
    }
  }

  void run(const Window& window, Buffer& /*rows*/) const override {
    convolve_({weights_.data(), inputs().size()}, window);
  }

 private:
  void (*convolve_)(const Convolution&, const Window&);
  std::vector<Factor> weights_;
};

class GroupEncoder final : public Method {
 public:
  GroupEncoder(const Setting& setting, const ShardList& wanted, std::size_t parity,
               std::size_t group)
      : Method(by_position(setting.shape, shard_range(0, setting.shape.k), 0,
                           round_up(setting.shape.k, group)),
               by_position(setting.shape, wanted, setting.shape.big_k(), round_up(parity, group))),
        setting_(setting),
        group_(group),
        scales_(group_scales(setting.shape, group, setting.shape.big_k())) {}

  void run(const Window& window, Buffer& rows) const override {
    if (outputs().size() == group_ && fits_registers(setting_, group_)) {
      const Stripe stripe{.omega = omega_factors(),
                          .scales = scales_.data(),
                          .groups = scales_.size(),
                          .shift = setting_.shape.big_k(),
                          .solution = nullptr,
                          .unknowns = 0};
      setting_.kernel->stripe[lg(group_)](stripe, window);
      return;
    }
    for_each_strip(setting_, group_, window, inputs().size(),
                   [&](const Strip& strip, const Window& part) { encode(strip, part, rows); });
  }

 private:
  void encode(const Strip& strip, const Window& window, Buffer& rows) const {
    const bool in_place = inputs().size() == group_ && outputs().size() == group_;
    Byte* const sum = rows.reserve((in_place ? 1 : 2) * strip.bytes());
    Byte* const work = in_place ? sum : sum + strip.bytes();
    for (std::size_t g = 0; g < scales_.size(); ++g) {
      strip.add_interpolation(sources_from(window, g * group_), g * group_, scales_[g], g == 0,
                              work, sum);
    }
    for (std::size_t first = 0; first < outputs().size(); first += group_) {
      strip.evaluate(sum, setting_.shape.big_k() + first, work, targets_from(window, first));
    }
  }

  Setting setting_;
  std::size_t group_;
  std::vector<Factor> scales_;
};

}  // namespace

MethodPtr make_group_encoder(const Setting& setting, const ShardList& wanted) {
  const std::size_t parity = wanted.back() + 1 - setting.shape.k;
  const std::size_t group = setting.shape.group_for(parity);
  if (setting.shape.k == 4 && parity == 2 && !setting.shape.wide()) {
    return std::make_unique<FourPlusTwo>(setting, wanted);
  }
  if (parity <= group && can_convolve(setting, group)) {
    return std::make_unique<ConvolutionEncoder>(setting, wanted, group);
  }
  return std::make_unique<GroupEncoder>(setting, wanted, parity, group);
}

}  // namespace rsfs::codec
