#include "fs/tree/allocated_ranges.hpp"

namespace rsfs::tree {

void AllocatedRanges::cut_out(Ranges& ranges, ByteRange range) {
  auto each = ranges.upper_bound(range.first);
  while (each != ranges.end() && each->second < range.limit) {
    const auto [limit, first] = *each;
    each = ranges.erase(each);
    if (first < range.first) ranges.emplace(range.first, first);
    if (limit > range.limit) ranges.emplace(limit, range.limit);
  }
}

void AllocatedRanges::add(NodeId file, ByteRange range) {
  const Lock lock(mutex_);
  Ranges& ranges = files_[file];
  cut_out(ranges, range);
  ranges.emplace(range.limit, range.first);
}

void AllocatedRanges::remove(NodeId file, ByteRange range) {
  const Lock lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return;
  cut_out(found->second, range);
  if (found->second.empty()) files_.erase(found);
}

std::uint64_t AllocatedRanges::count(NodeId file, ByteRange range) const {
  const Lock lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return 0;
  std::uint64_t bytes = 0;
  for (auto each = found->second.upper_bound(range.first);
       each != found->second.end() && each->second < range.limit; ++each) {
    bytes += range.overlap({each->second, each->first});
  }
  return bytes;
}

}  // namespace rsfs::tree
