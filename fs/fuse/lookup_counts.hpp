#pragma once

#include <unordered_map>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/base/mutex.hpp"

namespace rsfs::fuse {

// How often the kernel has been told of each inode, less what it has forgotten. Inodes made
// together are used together, so this takes little more than 8 bytes for each. Thread-safe.
class LookupCounts {
 public:
  void add(InodeId inode);
  // Returns true if the count is now zero.
  bool subtract(InodeId inode, std::uint64_t count);
  [[nodiscard]] bool contains(InodeId inode) const;

 private:
  // The inodes whose numbers differ only in the last byte, in order. Each is a count above that
  // byte.
  using Group = std::vector<std::uint64_t>;

  mutable Mutex mutex_;
  std::unordered_map<std::uint64_t, Group> groups_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::fuse
