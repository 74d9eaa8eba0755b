#include "fs/daemon/alerts.hpp"

#include <algorithm>

#include "fs/base/text.hpp"
#include "fs/os/log_sinks.hpp"
#include "fs/os/process.hpp"

namespace rsfs::daemon {
namespace {

constexpr std::size_t kMaxQueued = 256;

// A full queue still takes a kind of event that it does not hold, so a flood of repairs cannot
// hide a lost member.
bool enqueue(std::deque<Event>& queue, const Event& event) {
  if (queue.size() >= kMaxQueued && std::ranges::count(queue, event.kind, &Event::kind) > 0) {
    return false;
  }
  queue.push_back(event);
  return true;
}

}  // namespace

std::string_view event_name(Event::Kind kind) {
  switch (kind) {
    case Event::Kind::kMemberLost:
      return "member-lost";
    case Event::Kind::kMemberReturned:
      return "member-returned";
    case Event::Kind::kMemberRemoved:
      return "member-removed";
    case Event::Kind::kMembersChanged:
      return "members-changed";
    case Event::Kind::kShapeChanged:
      return "shape-changed";
    case Event::Kind::kWritesStopped:
      return "writes-stopped";
    case Event::Kind::kWritesResumed:
      return "writes-resumed";
    case Event::Kind::kRedundancyReduced:
      return "redundancy-reduced";
    case Event::Kind::kDamageRepaired:
      return "damage-repaired";
    case Event::Kind::kDamageUnrepairable:
      return "damage-unrepairable";
    case Event::Kind::kScrubFinished:
      return "scrub-finished";
    case Event::Kind::kRebuildFinished:
      return "rebuild-finished";
    case Event::Kind::kWriteLost:
      return "write-lost";
    case Event::Kind::kStartFailed:
      return "start-failed";
    case Event::Kind::kFilesHidden:
      return "files-hidden";
    case Event::Kind::kNearlyFull:
      break;
  }
  return "nearly-full";
}

Alerts::Alerts(Hook hook) : hook_(std::move(hook)) {
  logger_.start("rsfs-log", [this] {
    log_events();
    return std::nullopt;
  });
  hook_runner_.start("rsfs-hook", [this] {
    run_hook();
    return std::nullopt;
  });
}

void Alerts::post(const Event& event) {
  {
    const Lock lock(mutex_);
    const bool logged = enqueue(to_log_, event);
    const bool hooked = hook_.program.empty() || enqueue(to_hook_, event);
    if (!logged || !hooked) ++dropped_;
  }
  logger_.wake();
  hook_runner_.wake();
}

bool Alerts::drain(Duration limit) {
  Lock lock(mutex_);
  return handled_.wait_for(mutex_, limit, [this]() RSFS_REQUIRES(mutex_) {
    return to_log_.empty() && to_hook_.empty();
  });
}

void Alerts::log_events() {
  for (Lock lock(mutex_); !to_log_.empty(); to_log_.pop_front()) {
    const Event event = to_log_.front();
    const std::size_t dropped = std::exchange(dropped_, 0);
    lock.unlock();
    log_line(event.priority, event.message);
    if (dropped > 0) log(Priority::kWarning, "{} events came too fast to be reported", dropped);
    lock.lock();
  }
  handled_.notify_all();
}

// Handles one event, so that the worker can be stopped between two.
void Alerts::run_hook() {
  Lock lock(mutex_);
  if (to_hook_.empty()) return;
  const Event event = to_hook_.front();
  lock.unlock();

  const std::string name(event_name(event.kind));
  const std::string message = printable(event.message);
  const Status ran =
      os::run_program({hook_.program, name, message},
                      {"RSFS_EVENT=" + name, "RSFS_MESSAGE=" + message,
                       "RSFS_MEMBER=" + event.member, "RSFS_MOUNTPOINT=" + hook_.mountpoint,
                       fmt::format("RSFS_PRIORITY={}", os::priority_name(event.priority))},
                      hook_.time_limit);
  if (!ran) log(Priority::kWarning, "the hook failed for {}: {}", name, ran.error().text());

  lock.lock();
  to_hook_.pop_front();
  handled_.notify_all();
  hook_runner_.wake();
}

}  // namespace rsfs::daemon
