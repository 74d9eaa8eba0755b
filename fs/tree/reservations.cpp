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

void Reservations::put(Ranges& ranges, Range range) {
  cut_out(ranges, range);
  ranges.emplace(range.limit, range.first);
}

Status Reservations::add(InodeId file, Range range, std::span<const Range> holes) {
  const auto count_new_bytes = [&]() RSFS_REQUIRES(mutex_) {
    const auto found = files_.find(file);
    std::uint64_t bytes = 0;
    for (const Range& hole : holes) {
      bytes += hole.limit - hole.first;
      if (found != files_.end()) bytes -= overlap(found->second.unwritten, hole);
    }
    return bytes;
  };
  const Lock adding(adding_mutex_);
  Lock lock(mutex_);
  const std::uint64_t wanted = count_new_bytes();
  lock.unlock();
  if (wanted > 0) RSFS_TRY(allocator_.reserve(wanted));

  // A write may have used up a part of the old ranges meanwhile, which is now reserved again.
  lock.lock();
  allocator_.adjust_reserved(count_new_bytes(), wanted);
  File& reserved = files_[file];
  put(reserved.covered, range);
  for (const Range& hole : holes) put(reserved.unwritten, hole);
  return {};
}

std::uint64_t Reservations::covered(InodeId file, Range range) const {
  const Lock lock(mutex_);
  const auto found = files_.find(file);
  return found == files_.end() ? 0 : overlap(found->second.covered, range);
}

void Reservations::use(InodeId file, Range range) {
  const Lock lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return;
  allocator_.adjust_reserved(0, overlap(found->second.unwritten, range));
  cut_out(found->second.unwritten, range);
}

void Reservations::release(InodeId file, Range range) {
  const Lock lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return;
  File& reserved = found->second;
  allocator_.adjust_reserved(0, overlap(reserved.unwritten, range));
  cut_out(reserved.unwritten, range);
  cut_out(reserved.covered, range);
  if (reserved.covered.empty()) files_.erase(found);
}

}  // namespace rsfs::tree
