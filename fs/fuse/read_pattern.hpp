#pragma once

#include <cstdint>
#include <mutex>
#include <optional>

#include "fs/base/bytes.hpp"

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
  std::mutex mutex_;  // Guards the three below.
  std::uint64_t run_bytes_ = 0;
  std::uint64_t run_end_ = 0;
  std::uint64_t prefetched_end_ = 0;
};

}  // namespace rsfs::fuse
