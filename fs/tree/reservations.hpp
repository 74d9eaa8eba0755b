#pragma once

#include <map>

#include "fs/store/allocator.hpp"

namespace rsfs::tree {

// The ranges of files for which fallocate has set space aside. They are kept in memory alone.
// Thread-safe.
class Reservations {
 public:
  struct Range {
    std::uint64_t first = 0;
    std::uint64_t limit = 0;
  };

  explicit Reservations(store::Allocator& allocator) : allocator_(allocator) {}

  // Reserves all of the ranges, which must not overlap, or fails with ENOSPC.
  Status add(InodeId file, std::span<const Range> ranges);

  // How many bytes of the range are reserved.
  [[nodiscard]] std::uint64_t covered(InodeId file, Range range) const;

  // For a range that has been written, or never will be.
  void release(InodeId file, Range range);

 private:
  using Ranges = std::map<std::uint64_t, std::uint64_t>;  // From each limit to its first byte.

  static std::uint64_t overlap(const Ranges& ranges, Range range);
  static void cut_out(Ranges& ranges, Range range);

  store::Allocator& allocator_;
  std::mutex adding_mutex_;   // Held across add(), which may wait for the members.
  mutable std::mutex mutex_;  // Guards the files.
  std::map<InodeId, Ranges> files_;
};

}  // namespace rsfs::tree
