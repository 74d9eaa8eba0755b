#pragma once

#include "fs/jobs/scheduler.hpp"
#include "fs/pool/backoff.hpp"

namespace rsfs::jobs {

// What the scheduler knows of one job. Only the scheduler and the context use it.
struct JobEntry {
  struct Phase {
    std::string name;
    std::uint64_t done_bytes = 0;
    std::uint64_t total_bytes = 0;
    Instant began;
  };

  std::string name RSFS_GUARDED_BY(&Scheduler::mutex_);
  Urgency urgency RSFS_GUARDED_BY(&Scheduler::mutex_) = Urgency::kNow;
  std::atomic<std::uint64_t> bytes_per_second = 0;  // 0 is no limit.
  std::unique_ptr<Job> job;                         // Null for the work of one command.

  // The id is given when the job is first listed, and kept until its work is done.
  std::uint64_t id RSFS_GUARDED_BY(&Scheduler::mutex_) = 0;
  bool is_paused RSFS_GUARDED_BY(&Scheduler::mutex_) = false;
  std::optional<Phase> phase RSFS_GUARDED_BY(&Scheduler::mutex_);

  // The rest is only for an entry that has a job.
  Work work RSFS_GUARDED_BY(&Scheduler::mutex_) = Work::kNone;
  bool can_call_off RSFS_GUARDED_BY(&Scheduler::mutex_) = false;
  // Why its last run failed; or Job::obstacle() while it has no work.
  std::string failure RSFS_GUARDED_BY(&Scheduler::mutex_);
  Instant not_before RSFS_GUARDED_BY(&Scheduler::mutex_);
  // The members that were out when the limit was set.
  std::set<MemberId> out_at_limit RSFS_GUARDED_BY(&Scheduler::mutex_);
  Mutex backoff_mutex;
  std::optional<pool::Backoff> backoff RSFS_GUARDED_BY(backoff_mutex);
};

}  // namespace rsfs::jobs
