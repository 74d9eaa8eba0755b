#include "planner.hpp"

#include <algorithm>
#include <limits>

namespace rsfs::codec {
namespace {

// Costs are for one symbol of each shard, in multiply-and-adds of a direct product.
constexpr double kButterflyCost = 1.5;
constexpr double kPassCost = 1.2;   // to take a row through working memory once
constexpr double kLongCost = 1.15;  // of a multiply-and-add in a long product
constexpr std::size_t kMaxShortColumns = 12;
constexpr double kImpossible = std::numeric_limits<double>::infinity();

double real(std::size_t count) { return static_cast<double>(count); }

double direct_cost(const Shape& shape, std::size_t wanted) {
  const double rereads = 0.5 * real(divide_up(wanted, kMaxProductRows) - 1);
  return real(shape.k) * (real(wanted) + rereads) * (shape.k > kMaxShortColumns ? kLongCost : 1);
}

double transform_cost(std::size_t points) {
  const std::size_t passes = std::max<std::size_t>(1, divide_up(lg(points), kMaxLogRadix));
  return real(points) * (kButterflyCost * lg(points) / 2 + kPassCost * real(passes));
}

double group_encoder_cost(const Setting& setting, std::size_t parity) {
  const std::size_t group = setting.shape.group_for(parity);
  const std::size_t groups = divide_up(setting.shape.k, group);
  if (parity <= group && fits_registers(setting, group)) {
    // The top layers merge with the scaling, into three multiplications for each pair of rows.
    const double lower_layers = kButterflyCost * real(group * (lg(group) - 1)) / 2;
    return real(groups + 1) * lower_layers + real(groups * group) * (kButterflyCost + 2) / 2;
  }
  return real(groups + divide_up(parity, group)) * transform_cost(group) + real(groups * group);
}

double syndrome_cost(const Setting& setting, std::size_t group, std::size_t wanted) {
  const double syndrome = group_encoder_cost(setting, group);
  if (fits_registers(setting, group)) {
    return syndrome + real(group * wanted);
  }
  const std::size_t groups = std::min(wanted, divide_up(setting.shape.k, group));
  return syndrome + real(1 + groups) * transform_cost(group) +
         (1 + kPassCost) * real(group + wanted);
}

double algorithm2_cost(const Shape& shape, std::size_t wanted) {
  const std::size_t n = shape.big_n();
  return 2 * transform_cost(n) + kPassCost * real(n * lg(n)) / 2 +
         (1 + kPassCost) * real(shape.k + wanted);
}

double encoding_cost(const Setting& setting, const ShardList& wanted) {
  return wanted.empty()
             ? 0
             : std::min(direct_cost(setting.shape, wanted.size()),
                        group_encoder_cost(setting, wanted.back() + 1 - setting.shape.k));
}

MethodPtr cheapest_encoder(const Setting& setting, const ShardList& wanted) {
  if (direct_cost(setting.shape, wanted.size()) <= encoding_cost(setting, wanted)) {
    return make_direct(setting, shard_range(0, setting.shape.k), wanted);
  }
  return make_group_encoder(setting, wanted);
}

ShardList select(std::span<const Role> roles, std::size_t first, std::size_t end, Role role) {
  ShardList shards;
  for (std::size_t shard = first; shard < end; ++shard) {
    if (roles[shard] == role) {
      shards.push_back(static_cast<std::uint32_t>(shard));
    }
  }
  return shards;
}

ShardList join(ShardList a, std::span<const std::uint32_t> b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

// `count` of the present parity shards, and the size of the aligned block that holds them.
struct ParityChoice {
  std::span<const std::uint32_t> shards;
  std::size_t group;
};

ParityChoice tightest_parity(const Shape& shape, const ShardList& present, std::size_t count) {
  ParityChoice best{{}, count == 0 ? 0 : std::numeric_limits<std::size_t>::max()};
  for (std::size_t i = 0; count != 0 && i + count <= present.size(); ++i) {
    const std::size_t spread = shape.position(present[i]) ^ shape.position(present[i + count - 1]);
    const std::size_t group = std::bit_ceil(spread + 1);
    if (group < best.group) {
      best = {std::span(present).subspan(i, count), group};
    }
  }
  return best;
}

}  // namespace

Plan plan_encoding(const Setting& setting) {
  Plan plan;
  plan.push_back(cheapest_encoder(setting, shard_range(setting.shape.k, setting.shape.m)));
  return plan;
}

Plan plan_decoding(const Setting& setting, std::span<const Role> roles) {
  const Shape& shape = setting.shape;
  const ShardList present_data = select(roles, 0, shape.k, Role::kPresent);
  const ShardList present_parity = select(roles, shape.k, shape.shards(), Role::kPresent);
  const ShardList wanted_data = select(roles, 0, shape.k, Role::kWanted);
  const ShardList wanted_parity = select(roles, shape.k, shape.shards(), Role::kWanted);
  const std::size_t lost = shape.k - present_data.size();
  const ParityChoice parity = tightest_parity(shape, present_parity, lost);
  const ShardList known = join(present_data, parity.shards);
  const ShardList wanted = join(wanted_data, wanted_parity);

  Plan plan;
  if (wanted.empty()) {
    return plan;
  }
  // In two steps: the lost data, and then the parity from all of the data.
  double two_steps = kImpossible;
  if (parity.group <= shape.big_k() && (wanted_parity.empty() || wanted_data.size() == lost)) {
    two_steps = (lost == 0 ? 0 : syndrome_cost(setting, parity.group, wanted_data.size())) +
                encoding_cost(setting, wanted_parity);
  }
  const double algorithm2 = algorithm2_cost(shape, wanted.size());
  if (direct_cost(shape, wanted.size()) <= std::min(two_steps, algorithm2)) {
    plan.push_back(make_direct(setting, known, wanted));
  } else if (algorithm2 < two_steps) {
    plan.push_back(make_algorithm2(setting, known, wanted));
  } else {
    if (!wanted_data.empty()) {
      plan.push_back(make_syndrome_decoder(setting, known, wanted_data, parity.group));
    }
    if (!wanted_parity.empty()) {
      plan.push_back(cheapest_encoder(setting, wanted_parity));
    }
  }
  return plan;
}

}  // namespace rsfs::codec
