#include "fs/fuse/lookup_counts.hpp"

#include <algorithm>

namespace rsfs::fuse {
namespace {

constexpr std::uint64_t kGroupSize = 256;

// The inode's slot, or where it belongs.
auto place_of(auto& group, InodeId inode) {
  return std::ranges::lower_bound(group, raw(inode) % kGroupSize, {},
                                  [](std::uint64_t slot) { return slot % kGroupSize; });
}

auto find_slot(auto& group, InodeId inode) {
  const auto slot = place_of(group, inode);
  return slot != group.end() && *slot % kGroupSize == raw(inode) % kGroupSize ? slot : group.end();
}

}  // namespace

void LookupCounts::add(InodeId inode) {
  const Lock lock(mutex_);
  Group& group = groups_[raw(inode) / kGroupSize];
  auto slot = find_slot(group, inode);
  if (slot == group.end()) slot = group.insert(place_of(group, inode), raw(inode) % kGroupSize);
  *slot += kGroupSize;
}

bool LookupCounts::subtract(InodeId inode, std::uint64_t count) {
  const Lock lock(mutex_);
  const auto found = groups_.find(raw(inode) / kGroupSize);
  if (found == groups_.end()) return true;
  Group& group = found->second;
  const auto slot = find_slot(group, inode);
  if (slot == group.end()) return true;
  if (*slot / kGroupSize > count) {
    *slot -= count * kGroupSize;
    return false;
  }
  group.erase(slot);
  if (group.size() < group.capacity() / 4) group.shrink_to_fit();
  if (group.empty()) groups_.erase(found);
  return true;
}

bool LookupCounts::contains(InodeId inode) const {
  const Lock lock(mutex_);
  const auto found = groups_.find(raw(inode) / kGroupSize);
  return found != groups_.end() && find_slot(found->second, inode) != found->second.end();
}

}  // namespace rsfs::fuse
