#include "fs/tree/reservations.hpp"

#include <algorithm>

namespace rsfs::tree {

std::uint64_t Reservations::overlap(const Ranges& ranges, Range range) {
  std::uint64_t bytes = 0;
  for (auto each = ranges.upper_bound(range.first);
       each != ranges.end() && each->second < range.limit; ++each) {
    bytes += std::min(each->first, range.limit) - std::max(each->second, range.first);
  }
  return bytes;
}

void Reservations::cut_out(Ranges& ranges, Range range) {
  auto each = ranges.upper_bound(range.first);
  while (each != ranges.end() && each->second < range.limit) {
    const auto [limit, first] = *each;
    each = ranges.erase(each);
    if (first < range.first) ranges.emplace(range.first, first);
    if (limit > range.limit) ranges.emplace(limit, range.limit);
  }
}

Status Reservations::add(InodeId file, std::span<const Range> ranges) {
  const std::lock_guard adding(adding_mutex_);
  std::uint64_t wanted = 0;
  for (const Range& range : ranges) wanted += range.limit - range.first - covered(file, range);
  if (wanted == 0) return {};
  RSFS_TRY(allocator_.reserve(wanted));

  // A write may have used up a part of the old ranges meanwhile, which is now reserved again.
  const std::lock_guard lock(mutex_);
  Ranges& reserved = files_[file];
  std::uint64_t added = 0;
  for (const Range& range : ranges) {
    added += range.limit - range.first - overlap(reserved, range);
    cut_out(reserved, range);
    reserved.emplace(range.limit, range.first);
  }
  allocator_.adjust_reserved(added, wanted);
  return {};
}

std::uint64_t Reservations::covered(InodeId file, Range range) const {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(file);
  return found == files_.end() ? 0 : overlap(found->second, range);
}

void Reservations::release(InodeId file, Range range) {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return;
  allocator_.adjust_reserved(0, overlap(found->second, range));
  cut_out(found->second, range);
  if (found->second.empty()) files_.erase(found);
}

}  // namespace rsfs::tree
