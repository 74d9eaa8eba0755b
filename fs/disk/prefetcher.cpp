#include "fs/disk/prefetcher.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>

#include <algorithm>

#include "fs/base/bytes.hpp"
#include "fs/base/descriptor.hpp"
#include "fs/disk/answers.hpp"

namespace rsfs::disk {
namespace {

// The kernel cuts a longer hint down to its readahead window.
constexpr std::uint64_t kHintBytes = 128 * kKiB;
constexpr std::uint64_t kStepBytes = kMiB;
// A disk that keeps falling behind this pace, which few hard disks reach, counts as slow for a
// while. A busy SSD falls behind now and then.
constexpr int kLagsOfSlowDisk = 3;
constexpr Duration kTimeForStep = std::chrono::microseconds(3500);
constexpr Duration kTimeToStart = std::chrono::milliseconds(10);
constexpr Duration kSlowFor = std::chrono::seconds(30);
// So many bytes without a lag clear the count. A hard disk keeps the pace for only a step or two.
constexpr std::uint64_t kTellingBytes = 16 * kMiB;

}  // namespace

void Prefetcher::queue(int fd, std::uint64_t offset, std::uint64_t bytes) {
  for (std::uint64_t done = 0; done < bytes; done += kHintBytes) {
    ::posix_fadvise(fd, static_cast<off_t>(offset + done),
                    static_cast<off_t>(std::min(kHintBytes, bytes - done)), POSIX_FADV_WILLNEED);
  }
}

bool Prefetcher::should_read_through(std::uint64_t bytes) const {
  return bytes >= kStepBytes && Clock::now() > slow_until_.load();
}

// Sending a file to /dev/null copies nothing.
void Prefetcher::read_through(int fd, std::uint64_t offset, std::uint64_t bytes) {
  const Descriptor nowhere(::open("/dev/null", O_WRONLY | O_CLOEXEC));
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL);
  const std::uint64_t limit = offset + bytes;
  for (Instant due = Clock::now() + kTimeToStart; offset < limit;) {
    auto position = static_cast<off_t>(offset);
    if (::sendfile(nowhere.get(), fd, &position, std::min(kStepBytes, limit - offset)) <= 0) break;
    offset = static_cast<std::uint64_t>(position);
    note_answer();
    due += kTimeForStep;
    if (Clock::now() <= due) continue;
    timely_bytes_ = 0;
    if (++lags_ >= kLagsOfSlowDisk) slow_until_ = Clock::now() + kSlowFor;
    return queue(fd, offset, limit - offset);
  }
  if (offset == limit && (timely_bytes_ += bytes) >= kTellingBytes) lags_ = 0;
  queue(fd, offset, limit - offset);
}

}  // namespace rsfs::disk
