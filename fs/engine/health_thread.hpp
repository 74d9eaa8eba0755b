#pragma once

#include "fs/base/worker.hpp"
#include "fs/jobs/stack.hpp"
#include "fs/pool/member_monitor.hpp"

namespace rsfs::engine {

// Watches the members and the space, and does what cannot wait for the Caretaker's long work. It
// decides from what is in memory, so an idle pool does no disk I/O. Thread-safe.
class HealthThread {
 public:
  // `on_change` hears that members have come or gone.
  HealthThread(jobs::Stack& stack, std::function<void()> on_change)
      : stack_(stack),
        on_change_(std::move(on_change)),
        monitor_(stack.pool),
        spreading_(stack.pool, kRetryAfter),
        ballasting_(stack.pool, kRetryAfter) {}

  void start();
  void stop() { worker_.stop(); }
  // One round of its thread's work.
  void watch(pool::Retry retry);

  // As pool::MemberMonitor's.
  void check_members();
  void take_back_returned();
  std::vector<Error> adopt(const std::vector<std::string>& paths, std::optional<MemberId> only,
                           pool::MemberMonitor::Approve approve);
  void take_offline(pool::Member& member);

 private:
  static constexpr Duration kRetryAfter = std::chrono::seconds(30);

  void warn_if_nearly_full();

  jobs::Stack& stack_;
  const std::function<void()> on_change_;

  std::mutex mutex_;  // Held while watching. Guards the six below.
  pool::MemberMonitor monitor_;
  Instant next_look_;
  std::uint64_t spread_version_ = 0;
  pool::Backoff spreading_;
  pool::Backoff ballasting_;
  bool nearly_full_ = false;

  Instant next_trim_;  // The thread's own.
  Worker worker_;
};

}  // namespace rsfs::engine
