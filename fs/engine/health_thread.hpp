#pragma once

#include "fs/base/mutex.hpp"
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

  void warn_if_nearly_full() RSFS_REQUIRES(mutex_);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  pool::MemberMonitor& monitor_;

  Mutex mutex_;  // Held for the whole of a round.
  Instant next_look_ RSFS_GUARDED_BY(mutex_);
  pool::Backoff ballast_backoff_ RSFS_GUARDED_BY(mutex_){pool_, kRetryAfter};
  bool nearly_full_ RSFS_GUARDED_BY(mutex_) = false;

  Instant next_trim_;  // Only the timer uses it.
  const std::unique_ptr<Executor::Timer> timer_ = pool_.executor().make_timer("rsfs-health");
};

}  // namespace rsfs::engine
