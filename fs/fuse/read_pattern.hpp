#pragma once

#include <cstdint>
#include <optional>

#include "fs/base/bytes.hpp"
#include "fs/base/mutex.hpp"

namespace rsfs::fuse {

struct FileRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

// Tells a sequential reader from others, and how far ahead of it the disks should be. The kernel's
// own readahead is too short to keep k disks streaming. Thread-safe.
class ReadPattern {
 public:
  static constexpr std::uint64_t kMaxWindowBytes = 128 * kMiB;

  // Takes note of a read, and gives the range to prefetch, if one is due.
  std::optional<FileRange> note(const FileRange& read);

 private:
  Mutex mutex_;
  std::uint64_t run_bytes_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t run_end_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t prefetched_end_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::fuse
