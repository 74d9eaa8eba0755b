#pragma once

#include "fs/jobs/persistent_state.hpp"
#include "fs/pool/member_monitor.hpp"

namespace rsfs::engine {

// Does the short chores that must never wait for a job: checks the members, commits what no user
// has asked to commit, and warns of a full pool. It decides from what is in memory, so an idle pool
// does no disk I/O. Thread-safe.
class HealthThread {
 public:
  HealthThread(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
               meta::Database& database, jobs::PersistentState& state, pool::MemberMonitor& monitor)
      : pool_(pool),
        logs_(logs),
        segments_(segments),
        database_(database),
        state_(state),
        monitor_(monitor) {}

  void start();
  void stop() { timer_->stop(); }
  void run_once(pool::Retry retry);

 private:
  static constexpr Duration kRetryAfter = std::chrono::seconds(30);

  void warn_if_nearly_full();

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  pool::MemberMonitor& monitor_;

  std::mutex mutex_;  // Held for the whole of a round.
  Instant next_look_;
  pool::Backoff ballast_backoff_{pool_, kRetryAfter};
  bool nearly_full_ = false;

  Instant next_trim_;  // Only the timer uses it.
  const std::unique_ptr<Executor::Timer> timer_ = pool_.executor().make_timer("rsfs-health");
};

}  // namespace rsfs::engine
