// Decoding in O(n lg M), within one block of M parity positions.
//
// Encode the surviving data and add the received parity: that syndrome S is the parity of the lost
// data alone. Let Λ vanish on the lost data and on the block's unused positions. The polynomial R
// of degree below M that equals Λ·S on the block has R(ω_i) = c·Λ'(ω_i)·F(ω_i) at each lost i,
// where c = ω_{shift/K}. Dividing the syndrome by c first leaves F(ω_i) = R(ω_i) / Λ'(ω_i).
#include "methods/locator.hpp"
#include "methods/method.hpp"
#include "strip.hpp"

namespace rsfs::codec {
namespace {

// The M parity positions from `shift` on.
struct ParityBlock {
  std::size_t shift;
  std::size_t group;
};

// The data, padded to whole groups, and then the block.
ShardList syndrome_inputs(const Shape& shape, const ShardList& known, ParityBlock block) {
  ShardList inputs = by_position(shape, known, 0, round_up(shape.k, block.group));
  const ShardList parity = by_position(shape, known, block.shift, block.group);
  inputs.insert(inputs.end(), parity.begin(), parity.end());
  return inputs;
}

// Λ / c on the block, and Λ' on the lost data.
std::vector<Gf16> syndrome_locator(const Shape& shape, const ShardList& known, ParityBlock block) {
  std::vector<Gf16> locator = locate_erasures(shape, known, [&](std::size_t position) {
    return position < shape.k || (position ^ block.shift) < block.group;
  });
  const Gf16 c = omega(block.shift / shape.big_k());
  for (Gf16& value : std::span(locator).subspan(block.shift, block.group)) {
    value = value / c;
  }
  return locator;
}

// R(x) = Σ_p R(ω_p)·W(x) / (x + ω_p) over the block, where W(x) = W_{lg M}(x + ω_shift).
Factor solution_factor(const std::vector<Gf16>& locator, std::size_t p, std::size_t lost,
                       std::size_t group) {
  return to_factor(locator[p] * omega((p ^ lost) / group) / (omega(p ^ lost) * locator[lost]));
}

// For few enough points, going from S to the lost data is cheapest as a matrix.
class SyndromeInRegisters final : public Method {
 public:
  SyndromeInRegisters(const Setting& setting, const ShardList& known, const ShardList& wanted,
                      ParityBlock block)
      : Method(syndrome_inputs(setting.shape, known, block), wanted),
        kernel_(*setting.kernel),
        block_(block),
        scales_(group_scales(setting.shape, block.group, block.shift)) {
    const std::vector<Gf16> locator = syndrome_locator(setting.shape, known, block);
    const auto parity = std::span(inputs()).last(block.group);
    for (const std::uint32_t lost : wanted) {
      for (std::size_t p = 0; p < block.group; ++p) {
        const Factor factor = solution_factor(locator, block.shift + p, lost, block.group);
        solution_.push_back(parity[p] == kNoShard ? Factor{} : factor);
      }
    }
  }

  void run(const Window& window, Buffer& /*rows*/) const override {
    const Stripe stripe{.omega = omega_factors(),
                        .scales = scales_.data(),
                        .groups = scales_.size(),
                        .shift = block_.shift,
                        .solution = solution_.data(),
                        .unknowns = outputs().size()};
    kernel_.stripe[lg(block_.group)](stripe, window);
  }

 private:
  const Kernel& kernel_;
  ParityBlock block_;
  std::vector<Factor> scales_;
  std::vector<Factor> solution_;
};

class SyndromeInStrips final : public Method {
 public:
  SyndromeInStrips(const Setting& setting, const ShardList& known, const ShardList& wanted,
                   ParityBlock block)
      : Method(syndrome_inputs(setting.shape, known, block),
               by_position(setting.shape, wanted, 0, round_up(setting.shape.k, block.group))),
        setting_(setting),
        block_(block),
        scales_(group_scales(setting.shape, block.group, block.shift)) {
    const std::vector<Gf16> locator = syndrome_locator(setting.shape, known, block);
    const ShardList parity = by_position(setting.shape, known, block.shift, block.group);
    parity_weights_ = locator_weights(locator, parity, block.shift, false);
    data_weights_ = locator_weights(locator, outputs(), 0, true);
  }

  void run(const Window& window, Buffer& rows) const override {
    for_each_strip(setting_, block_.group, window, inputs().size(),
                   [&](const Strip& strip, const Window& part) { decode(strip, part, rows); });
  }

 private:
  void decode(const Strip& strip, const Window& window, Buffer& rows) const {
    const std::size_t group = block_.group;
    const bool in_place = scales_.size() == 1;
    Byte* const sum = rows.reserve((in_place ? 1 : 2) * strip.bytes());
    Byte* const work = in_place ? sum : sum + strip.bytes();

    bool empty = true;
    for (std::size_t g = 0; g < scales_.size(); ++g) {
      const Window data = sources_from(window, g * group);
      if (!all_null(data.sources, group)) {
        strip.add_interpolation(data, g * group, scales_[g], empty, work, sum);
        empty = false;
      }
    }
    const Window parity = sources_from(window, scales_.size() * group);
    if (!empty) {
      strip.evaluate_in_place(sum, block_.shift, parity);
    }
    strip.interpolate_weighted(parity, block_.shift, parity_weights_.data(), empty, sum);
    for (std::size_t first = 0; first < outputs().size(); first += group) {
      strip.evaluate_weighted(sum, first, &data_weights_[first], work, targets_from(window, first));
    }
  }

  Setting setting_;
  ParityBlock block_;
  std::vector<Factor> scales_;
  std::vector<Factor> parity_weights_;
  std::vector<Factor> data_weights_;
};

}  // namespace

MethodPtr make_syndrome_decoder(const Setting& setting, const ShardList& known,
                                const ShardList& wanted, std::size_t group) {
  const ParityBlock block{setting.shape.position(known.back()) / group * group, group};
  if (fits_registers(setting, group)) {
    return std::make_unique<SyndromeInRegisters>(setting, known, wanted, block);
  }
  return std::make_unique<SyndromeInStrips>(setting, known, wanted, block);
}

}  // namespace rsfs::codec
