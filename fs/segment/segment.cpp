#include "fs/segment/segment.hpp"

#include <algorithm>
#include <map>

#include "fs/base/mutex.hpp"

namespace rsfs::segment {

bool Layout::has(MemberId member) const {
  return std::ranges::find(members, member) != members.end();
}

const codec::Code& code_for(pool::Shape shape) {
  static Mutex mutex;
  static auto* const codes RSFS_GUARDED_BY(mutex) = new std::map<pool::Shape, codec::Code>;
  const Lock lock(mutex);
  auto found = codes->find(shape);
  if (found == codes->end()) {
    const std::optional<codec::Code> code = codec::Code::create(shape.k, shape.m);
    RSFS_ASSERT(code.has_value());
    found = codes->emplace(shape, *code).first;
  }
  return found->second;
}

bool shares_parity(pool::Shape a, pool::Shape b) {
  if (a.k != b.k) return false;
  return a.m == 0 || b.m == 0 || code_for(a).symbol_bytes() == code_for(b).symbol_bytes();
}

Run Segment::run_from(std::uint64_t block) const {
  const std::uint64_t stripe_blocks = std::uint64_t{layout->shape.k} * layout->cell_blocks;
  const auto first_row = static_cast<std::uint32_t>(block / stripe_blocks * layout->cell_blocks);
  RSFS_ASSERT(first_row < rows);
  const std::uint32_t cell = std::min(layout->cell_blocks, rows - first_row);
  const auto within = static_cast<std::uint32_t>(block % stripe_blocks);
  return {within / cell, first_row + within % cell, cell - within % cell};
}

std::uint64_t Segment::block_at(std::uint32_t shard, std::uint32_t row) const {
  const std::uint32_t first_row = row - row % layout->cell_blocks;
  const std::uint64_t cell = std::min(layout->cell_blocks, rows - first_row);
  return std::uint64_t{first_row} * layout->shape.k + shard * cell + (row - first_row);
}

}  // namespace rsfs::segment
