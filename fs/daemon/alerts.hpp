#pragma once

#include <deque>

#include "fs/base/event.hpp"
#include "fs/base/mutex.hpp"
#include "fs/base/result.hpp"
#include "fs/base/worker.hpp"

namespace rsfs::daemon {

// The name that a hook gets for an event, such as "member-lost".
std::string_view event_name(Event::Kind kind);

// How long a process that is ending waits for the events that remain.
inline constexpr std::chrono::seconds kAlertsGrace(10);

struct Hook {
  std::string program;  // None if empty.
  std::string mountpoint;
  Duration time_limit = std::chrono::seconds(60);
};

// Logs a pool's events, and runs the hook for each in turn. Thread-safe.
class Alerts {
 public:
  explicit Alerts(Hook hook);

  // Queues an event, and returns at once.
  void post(const Event& event);
  // Waits, at most this long, until every event so far has been handled.
  bool drain(Duration limit);

 private:
  void log_events();
  void run_hook();

  const Hook hook_;
  Mutex mutex_;  // An event stays queued while it is handled.
  std::deque<Event> to_log_ RSFS_GUARDED_BY(mutex_);
  std::deque<Event> to_hook_ RSFS_GUARDED_BY(mutex_);
  std::size_t dropped_ RSFS_GUARDED_BY(mutex_) = 0;
  Condition handled_;
  // There are two workers, so that a slow hook does not hold up the log.
  Worker logger_;
  Worker hook_runner_;
};

}  // namespace rsfs::daemon
