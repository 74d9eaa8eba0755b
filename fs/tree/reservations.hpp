#pragma once

#include <map>

#include "fs/base/mutex.hpp"
#include "fs/segment/allocator.hpp"

namespace rsfs::tree {

// The ranges of files for which fallocate has set space aside. They are kept in memory alone.
// Thread-safe.
class Reservations {
 public:
  struct Range {
    std::uint64_t first = 0;
    std::uint64_t limit = 0;
  };

  explicit Reservations(segment::Allocator& allocator) : allocator_(allocator) {}

  // Reserves room for all the `holes` of a range, or fails with ENOSPC.
  Status add(InodeId file, Range range, std::span<const Range> holes);

  // How many bytes of the range fallocate has covered. Writing one again needs no reservation,
  // since it frees the room that it took before.
  [[nodiscard]] std::uint64_t covered(InodeId file, Range range) const;

  // Call use() for a range that has been written, and release() for one that never will be.
  void use(InodeId file, Range range);
  void release(InodeId file, Range range);

 private:
  using Ranges = std::map<std::uint64_t, std::uint64_t>;  // From each limit to its first byte.

  struct File {
    Ranges covered;
    Ranges unwritten;  // Room is kept for these.
  };

  static std::uint64_t overlap(const Ranges& ranges, Range range);
  static void cut_out(Ranges& ranges, Range range);
  static void put(Ranges& ranges, Range range);

  segment::Allocator& allocator_;
  Mutex adding_mutex_;  // Held across add(), which may wait for the members.
  mutable Mutex mutex_;
  std::map<InodeId, File> files_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::tree
