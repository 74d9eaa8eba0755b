#pragma once

// All long work goes through the scheduler. A job is a plain loop on a thread of its own, or on the
// thread of the command that waits for it. Only one job is in a step at any moment, and the next
// step goes to the most urgent job. That is the only exclusion that jobs have or need.

#include <list>
#include <thread>

#include "fs/base/mutex.hpp"
#include "fs/jobs/job.hpp"
#include "fs/segment/segment_store.hpp"

namespace rsfs::jobs {

// Thread-safe.
class Scheduler {
 public:
  using Task = FunctionRef<Status(JobContext&)>;

  Scheduler(pool::Pool& pool, const segment::SegmentStore& segments);
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler();

  // Only before start().
  template <typename Kind, typename... Args>
  const Job& add(Args&... args) {
    return add_job(std::make_unique<Kind>(args...));
  }
  // From now on, jobs are started when they have work.
  void start();
  // Cancels every job, and waits until all have ended.
  void stop();

  // These run on the caller's thread, when it is their turn.
  Status run_now(Task task);
  struct Command {
    std::string name;
    Urgency urgency{};
    std::uint64_t bytes_per_second = 0;
  };
  Status run(const Command& command, Progress& progress, Task task);
  // Also ends a pause of the job. A limit stays until the job's work is done, or until a member
  // fails or returns.
  Status run(const Job& job, std::optional<std::uint64_t> bytes_per_second, Progress& progress);
  // Runs every job that has work, and waits for other commands' work. Gives the first failure.
  Status run_until_idle(Progress& progress);

  // The most urgent first.
  std::vector<JobStatus> list();
  // These take the id of a listed job, or 0 for all that it applies to, and give those jobs.
  Result<std::vector<JobStatus>> pause(std::uint64_t id);
  Result<std::vector<JobStatus>> resume(std::uint64_t id, std::optional<std::uint64_t> limit);
  // With 0, there must be just one job that can be cancelled. Gives a sentence for the admin.
  Result<std::string> cancel(std::uint64_t id);

 private:
  friend class JobContext;
  friend struct JobEntry;

  // In scheduler.cpp: running jobs.
  const Job& add_job(std::unique_ptr<Job> job);
  std::optional<Duration> run_once();
  void look_for_work();
  void set_limit(JobEntry& entry, std::uint64_t bytes_per_second) RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_due(JobEntry& entry);
  Status run_waited_for(JobEntry& entry, Progress& progress, Task task);
  Status execute(JobContext& run, Task task);
  void note_outcome(JobEntry& entry, const Status& outcome, std::uint64_t pool_version);
  void begin_step(JobContext& run);
  Urgency end_step(JobContext& run);
  [[nodiscard]] const JobContext* most_urgent() const RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_active(const JobEntry& entry) const RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_next(const JobContext& run) const RSFS_REQUIRES(mutex_);
  [[nodiscard]] Status check_not_paused(const JobEntry& entry) const RSFS_REQUIRES(mutex_);
  Status wait_for_commands(Progress& progress);

  // In job_control.cpp: what an admin sees and changes.
  std::vector<JobEntry*> listed() RSFS_REQUIRES(mutex_);
  JobStatus describe(JobEntry& entry) RSFS_REQUIRES(mutex_);
  Result<std::vector<JobEntry*>> select(std::uint64_t id) RSFS_REQUIRES(mutex_);
  Result<JobEntry*> select_to_cancel(std::uint64_t id) RSFS_REQUIRES(mutex_);
  void cancel_runs(JobEntry& entry) RSFS_REQUIRES(mutex_);

  pool::Pool& pool_;
  const segment::SegmentStore& segments_;
  Executor& executor_ = pool_.executor();
  std::list<JobEntry> jobs_;  // The most urgent first.
  std::atomic<bool> stopping_ = false;

  mutable Mutex mutex_;  // Never held during a step.
  Condition changed_;
  std::list<JobContext*> runs_ RSFS_GUARDED_BY(mutex_);     // In the order in which they started.
  std::list<JobContext*> waiting_ RSFS_GUARDED_BY(mutex_);  // For a step, the longest first.
  const JobContext* in_step_ RSFS_GUARDED_BY(mutex_) = nullptr;
  std::thread::id stepping_thread_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t last_id_ RSFS_GUARDED_BY(mutex_) = 0;

  const std::unique_ptr<Executor::Timer> timer_ = executor_.make_timer("rsfs-jobs");
};

}  // namespace rsfs::jobs
