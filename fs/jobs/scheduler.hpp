#pragma once

// All long work goes through the scheduler. A job is a plain loop on a thread of its own, or on the
// thread of the command that waits for it. Only one job is in a step at any moment, and the next
// step goes to the most urgent job. That is the only exclusion that jobs have or need.

#include <condition_variable>
#include <list>
#include <thread>

#include "fs/jobs/job.hpp"
#include "fs/pool/backoff.hpp"
#include "fs/segment/segment_store.hpp"

namespace rsfs::jobs {

// What the scheduler knows of one job. The scheduler's mutex guards the fields that can change.
struct JobEntry {
  struct Phase {
    std::string name;
    std::uint64_t done_bytes = 0;
    std::uint64_t total_bytes = 0;
    Instant began;
  };

  std::string name;
  Urgency urgency{};
  std::atomic<std::uint64_t> bytes_per_second = 0;  // 0 is no limit.
  std::unique_ptr<Job> job;                         // Null for the work of one command.

  std::uint64_t id = 0;  // Given when it is first listed, and kept until its work is done.
  bool is_paused = false;
  std::optional<Phase> phase;

  // The rest is only for an entry with a job.
  Work work = Work::kNone;
  bool can_call_off = false;
  std::string failure;  // Of its last run; or Job::obstacle() while there is no work.
  Instant not_before;
  std::mutex backoff_mutex;
  std::optional<pool::Backoff> backoff;
};

// Thread-safe.
class Scheduler {
 public:
  using Task = FunctionRef<Status(Pacer&)>;

  Scheduler(pool::Pool& pool, const segment::SegmentStore& segments)
      : pool_(pool), segments_(segments) {}
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler() { stop(); }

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
  // Also ends a pause of the job. The limit stays until its work is done.
  Status run(const Job& job, std::uint64_t bytes_per_second, Progress& progress);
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
  friend class Pacer;

  // In scheduler.cpp: running jobs.
  const Job& add_job(std::unique_ptr<Job> job);
  std::optional<Duration> run_once();
  void look_for_work();
  [[nodiscard]] bool is_due(JobEntry& entry);
  Status run_waited_for(JobEntry& entry, Progress& progress, Task task);
  Status execute(Pacer& run, Task task);
  void note_outcome(JobEntry& entry, const Status& outcome, std::uint64_t pool_version);
  void begin_step(Pacer& run);
  Urgency end_step(Pacer& run);
  [[nodiscard]] const Pacer* most_urgent() const;
  [[nodiscard]] bool is_active(const JobEntry& entry) const;
  Status wait_for_commands(Progress& progress);

  // In job_control.cpp: what an admin sees and changes.
  std::vector<JobEntry*> listed();
  JobStatus describe(JobEntry& entry);
  Result<std::vector<JobEntry*>> select(std::uint64_t id);

  pool::Pool& pool_;
  const segment::SegmentStore& segments_;
  Executor& executor_ = pool_.executor();
  std::list<JobEntry> jobs_;  // The most urgent first.
  std::atomic<bool> stopping_ = false;

  mutable std::mutex mutex_;  // Never held during a step.
  std::condition_variable changed_;
  std::list<Pacer*> runs_;     // In the order in which they started.
  std::list<Pacer*> waiting_;  // For a step, the longest first.
  const Pacer* in_step_ = nullptr;
  std::thread::id stepping_thread_;
  std::uint64_t last_id_ = 0;

  const std::unique_ptr<Executor::Timer> timer_ = executor_.make_timer("rsfs-jobs");
};

}  // namespace rsfs::jobs
