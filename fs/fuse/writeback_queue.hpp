#pragma once

// Before Linux 6.16, the kernel calls a mapped page clean as soon as it has queued a copy for
// writing. Neither munmap nor an invalidation waits for that copy, and nothing tells us how many
// copies there are. So we follow the requests as they arrive.
//
// The kernel has two queues, both first in, first out. We read from the input queue, to which we
// can add a marker. Background requests wait in the second queue while the limit of them is in the
// input queue or in progress, and each answer lets the next one through.

#include <cstdint>
#include <map>
#include <set>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"

namespace rsfs::fuse {

struct BackgroundRequest {
  // A read may be readahead, which is in the background; the request does not say.
  enum class Kind { kWriteback, kRelease, kRead };

  Kind kind{};
  std::uint64_t node = 0;
  std::uint64_t offset = 0;
};

// Tells when the kernel's queued writeback has been answered. Thread-safe. Arrivals, of requests
// and of markers, must be reported in the kernel's order.
class WritebackQueue {
 public:
  using Ticket = std::uint64_t;
  // Puts a marker with this number into the input queue. False if no file can have writeback.
  using SendMarker = FunctionRef<bool(std::uint64_t)>;

  explicit WritebackQueue(std::size_t background_limit) : limit_(background_limit) {}

  Ticket request_arrived(const BackgroundRequest& request);
  void request_answered(Ticket ticket);
  void marker_arrived(std::uint64_t number);
  // Nothing more will arrive, so nobody may wait.
  void close();

  // Waits until all the writeback that the kernel had queued has been answered. Says whether there
  // was any.
  bool drain(SendMarker send_marker);

 private:
  // What has arrived since one call of drain() began.
  struct Waiter {
    std::uint64_t marker = 0;  // The number of the marker that it waits for, or 0.
    Ticket marker_position = 0;
    Ticket last_queued = 0;  // The last request that can have waited in the second queue.
    std::set<std::pair<std::uint64_t, std::uint64_t>> pages;
    bool page_came_twice = false;
  };

  bool pass_marker(Waiter& waiter, SendMarker send_marker) RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_in_progress(BackgroundRequest::Kind kind, Ticket up_to) const
      RSFS_REQUIRES(mutex_);

  const std::size_t limit_;
  Mutex mutex_;  // Also guards the fields of each Waiter.
  Condition changed_;
  Ticket arrivals_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t markers_ RSFS_GUARDED_BY(mutex_) = 0;
  std::map<Ticket, BackgroundRequest::Kind> in_progress_ RSFS_GUARDED_BY(mutex_);
  std::set<Waiter*> waiters_ RSFS_GUARDED_BY(mutex_);
  bool closed_ RSFS_GUARDED_BY(mutex_) = false;
};

}  // namespace rsfs::fuse
