#pragma once

#include <map>

#include "fs/base/mutex.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

// The ranges of open files that fallocate has covered, written or not. Writing one again needs no
// reservation, since it frees the room that it took before. Thread-safe.
class AllocatedRanges {
 public:
  void add(NodeId file, ByteRange range);
  void remove(NodeId file, ByteRange range);
  // How many bytes of the range are covered.
  [[nodiscard]] std::uint64_t count(NodeId file, ByteRange range) const;

 private:
  using Ranges = std::map<std::uint64_t, std::uint64_t>;  // From each limit to its first byte.

  static void cut_out(Ranges& ranges, ByteRange range);

  mutable Mutex mutex_;
  std::map<NodeId, Ranges> files_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::tree
