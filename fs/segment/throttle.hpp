#pragma once

#include "fs/base/mutex.hpp"
#include "fs/segment/segment_table.hpp"

namespace rsfs::segment {

// Holds writers back while the members are behind, and shares out the memory in which stripes wait
// for their sync. Thread-safe.
class Throttle {
 public:
  Throttle(pool::Pool& pool, SegmentTable& table) : pool_(pool), table_(table) {}

  // Counts bytes that are about to be appended, and says whether to call wait() first.
  bool is_due(std::uint64_t bytes) { return (unchecked_bytes_ += bytes) >= 256 * kKiB; }
  // `stream` is the writer's segment, if that has been given to one large file.
  Status wait(const std::shared_ptr<OpenSegment>& stream);
  [[nodiscard]] bool holds_up_a_writer() const { return held_up_; }

 private:
  bool must_give_way(const std::shared_ptr<OpenSegment>& stream);
  Status wait_for_memory();

  pool::Pool& pool_;
  SegmentTable& table_;
  Mutex mutex_;  // Held while waiting for memory.
  std::atomic<bool> held_up_ = false;
  std::atomic<std::uint64_t> unchecked_bytes_ = 0;  // Appended since memory was last checked.
};

}  // namespace rsfs::segment
