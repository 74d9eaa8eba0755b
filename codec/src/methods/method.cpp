#include "methods/method.hpp"

#include <numeric>

namespace rsfs::codec {

ShardList by_position(const Shape& shape, const ShardList& shards, std::size_t first,
                      std::size_t count) {
  ShardList list(count, kNoShard);
  for (const std::uint32_t shard : shards) {
    const std::size_t position = shape.position(shard);
    if (position >= first && position < first + count) {
      list[position - first] = shard;
    }
  }
  return list;
}

ShardList shard_range(std::size_t first, std::size_t count) {
  ShardList list(count);
  std::iota(list.begin(), list.end(), static_cast<std::uint32_t>(first));
  return list;
}

bool fits_registers(const Setting& setting, std::size_t group) {
  return !setting.shape.wide() && setting.shape.k <= kMaxStripeData && lg(group) <= kMaxLogStripe &&
         setting.kernel->stripe[lg(group)] != nullptr;
}

}  // namespace rsfs::codec
