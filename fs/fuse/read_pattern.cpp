#include "fs/fuse/read_pattern.hpp"

#include <algorithm>

namespace rsfs::fuse {
namespace {

constexpr std::uint64_t kMinRunBytes = 512 * kKiB;
constexpr std::uint64_t kWindowPerRunByte = 4;
// Threads take up a reader's requests out of order, by up to about this many.
constexpr std::uint64_t kDisorder = 8;

}  // namespace

std::optional<FileRange> ReadPattern::note(const FileRange& read) {
  const Lock lock(mutex_);
  const std::uint64_t end = read.offset + read.length;
  const std::uint64_t distance = std::max(read.offset, run_end_) - std::min(read.offset, run_end_);
  if (distance > kDisorder * read.length) {
    run_bytes_ = 0;
    run_end_ = end;
    prefetched_end_ = end;
    return std::nullopt;
  }
  run_bytes_ += read.length;
  run_end_ = std::max(run_end_, end);
  if (run_bytes_ < kMinRunBytes) return std::nullopt;

  // Steps of half a window are long enough to be worth a seek on every disk.
  const std::uint64_t window = std::min(kMaxWindowBytes, kWindowPerRunByte * run_bytes_);
  const std::uint64_t first = std::max(prefetched_end_, run_end_);
  if (first - run_end_ > window / 2) return std::nullopt;
  prefetched_end_ = run_end_ + window;
  return FileRange{first, prefetched_end_ - first};
}

}  // namespace rsfs::fuse
