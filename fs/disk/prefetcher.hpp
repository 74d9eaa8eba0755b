#pragma once

#include <atomic>
#include <cstdint>

#include "fs/base/clock.hpp"

namespace rsfs::disk {

// Brings ranges of one disk's files into the page cache, in the way that suits the disk's speed.
// Thread-safe.
//
// A hard disk must have the whole range in its queue, or it seeks and idles. But the kernel serves
// such a request a page at a time, and the processor then cannot keep up with an SSD. For a file
// that is read through, it uses large pages.
class Prefetcher {
 public:
  // Queues the reads, and returns.
  static void queue(int fd, std::uint64_t offset, std::uint64_t bytes);

  [[nodiscard]] bool should_read_through(std::uint64_t bytes) const;
  // Returns when the range has been read. `fd` must have no other reader.
  void read_through(int fd, std::uint64_t offset, std::uint64_t bytes);

 private:
  std::atomic<int> lags_ = 0;                    // How often the disk has fallen behind lately.
  std::atomic<std::uint64_t> timely_bytes_ = 0;  // Read since the last lag.
  std::atomic<Instant> slow_until_ = Instant::min();
};

}  // namespace rsfs::disk
