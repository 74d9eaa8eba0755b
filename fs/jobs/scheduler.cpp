#include "fs/jobs/scheduler.hpp"

#include <algorithm>

#include "fs/base/checksum.hpp"
#include "fs/jobs/job_entry.hpp"

namespace rsfs::jobs {
namespace {

constexpr Duration kLookEvery = std::chrono::milliseconds(500);
constexpr Duration kRetryAfter = std::chrono::seconds(30);
// A command's Ctrl-C only sets a flag.
constexpr Duration kPollForCancel = std::chrono::milliseconds(50);

}  // namespace

Scheduler::Scheduler(pool::Pool& pool, const segment::SegmentStore& segments)
    : pool_(pool), segments_(segments) {}
Scheduler::~Scheduler() { stop(); }

const Job& Scheduler::add_job(std::unique_ptr<Job> job) {
  RSFS_ASSERT(job->urgency() != Urgency::kNow);
  const auto is_later = [&](const JobEntry& each) { return each.job->urgency() > job->urgency(); };
  JobEntry& entry = *jobs_.emplace(std::ranges::find_if(jobs_, is_later));
  entry.job = std::move(job);
  const Lock backoff_lock(entry.backoff_mutex);
  entry.backoff.emplace(pool_, kRetryAfter, [this, &entry] {
    return seed_of({segments_.table().totals().live_bytes, entry.job->retry_input()});
  });
  const Lock lock(mutex_);
  entry.urgency = entry.job->urgency();
  return *entry.job;
}

void Scheduler::start() {
  timer_->start([this] { return run_once(); });
}

void Scheduler::stop() {
  stopping_ = true;
  timer_->stop();
  const Lock lock(mutex_);
  changed_.notify_all();
  changed_.wait(mutex_, [this]() RSFS_REQUIRES(mutex_) { return runs_.empty(); });
}

void Scheduler::set_limit(JobEntry& entry, std::uint64_t bytes_per_second) {
  entry.bytes_per_second = bytes_per_second;
  entry.out_at_limit = pool_.members_out();
}

void Scheduler::look_for_work() {
  for (JobEntry& entry : jobs_) {
    const Work work = entry.job->find_work(Occasion::kBackground);
    std::string name = entry.job->name();
    std::string obstacle = entry.job->obstacle();
    const bool can_call_off = entry.job->can_call_off();
    const Lock lock(mutex_);
    entry.work = work;
    entry.name = std::move(name);
    entry.can_call_off = can_call_off;
    // The job may now be restoring redundancy, which the limit was not meant for.
    if (entry.bytes_per_second != 0 && entry.out_at_limit != pool_.members_out())
      set_limit(entry, 0);
    if (work == Work::kNone) entry.failure = std::move(obstacle);
    if (work == Work::kPending || !entry.failure.empty() || is_active(entry)) continue;
    entry.id = 0;
    entry.is_paused = false;
    entry.bytes_per_second = 0;
  }
}

// A job starts only if it would get the next step, so that waiting jobs need no threads.
bool Scheduler::is_due(JobEntry& entry) {
  const Lock backoff_lock(entry.backoff_mutex);
  {
    const Lock lock(mutex_);
    const JobContext* running = most_urgent();
    if (entry.work == Work::kNone) entry.backoff->reset();
    if (entry.work == Work::kNone || entry.is_paused || is_active(entry)) return false;
    if (running != nullptr && running->entry_.urgency <= entry.urgency) return false;
    const bool helps_command = running != nullptr && entry.urgency <= Urgency::kRebuild;
    if (!pool_.options().background_jobs && !helps_command) return false;
    if (executor_.now() < entry.not_before) return false;
  }
  if (entry.job->writes() && !pool_.writable()) return false;
  return entry.backoff->is_due(pool::Retry::kWhenDue);
}

std::optional<Duration> Scheduler::run_once() {
  look_for_work();
  for (JobEntry& entry : jobs_) {
    if (stopping_ || !is_due(entry)) continue;
    const auto run = std::make_shared<JobContext>(*this, entry, Occasion::kBackground, nullptr);
    {
      const Lock lock(mutex_);
      runs_.push_back(run.get());
    }
    executor_.start([this, run] {
      (void)execute(*run, [&](JobContext& context) { return run->entry_.job->run(context); });
    });
    break;
  }
  return kLookEvery;
}

Status Scheduler::run_now(Task task) {
  Progress unseen;
  return run({.urgency = Urgency::kNow}, unseen, task);
}

Status Scheduler::run(const Command& command, Progress& progress, Task task) {
  JobEntry entry{command.name, command.urgency, command.bytes_per_second};
  return run_waited_for(entry, progress, task);
}

Status Scheduler::run(const Job& job, std::optional<std::uint64_t> bytes_per_second,
                      Progress& progress) {
  const auto entry = std::ranges::find(jobs_, &job, [](auto& each) { return each.job.get(); });
  RSFS_ASSERT(entry != jobs_.end());
  look_for_work();
  {
    const Lock lock(mutex_);
    entry->is_paused = false;
    if (bytes_per_second) set_limit(*entry, *bytes_per_second);
  }
  return run_waited_for(*entry, progress,
                        [&](JobContext& context) { return entry->job->run(context); });
}

Status Scheduler::run_waited_for(JobEntry& entry, Progress& progress, Task task) {
  JobContext run(*this, entry, Occasion::kWaitedFor, &progress);
  {
    const Lock lock(mutex_);
    RSFS_ASSERT(stepping_thread_ != std::this_thread::get_id());  // It would wait for itself.
    RSFS_TRY(run.check());
    runs_.push_back(&run);
  }
  const Progress::Link link(progress, [&]() -> std::optional<JobStatus> {
    const Lock lock(mutex_);
    const bool is_worth_showing = entry.phase || (!entry.job && entry.urgency != Urgency::kNow);
    return is_worth_showing ? std::optional(describe(entry)) : std::nullopt;
  });
  return execute(run, task);
}

// One job's work can make work for a more urgent one, so it takes a few rounds.
Status Scheduler::run_until_idle(Progress& progress) {
  constexpr int kMostRounds = 4;
  std::map<const JobEntry*, Status> outcomes;
  for (int round = 0; round < kMostRounds; ++round) {
    const std::uint64_t version = pool_.version();
    bool has_run = false;
    for (JobEntry& entry : jobs_) {
      const Work work = entry.job->find_work(Occasion::kWaitedFor);
      const bool is_done = round > 0 && (work != Work::kPending || !outcomes[&entry]);
      if (work == Work::kNone || is_done || (entry.job->writes() && !pool_.writable())) continue;
      {
        const Lock lock(mutex_);
        outcomes[&entry] = check_not_paused(entry);
        if (entry.is_paused) continue;
      }
      Status outcome = run_waited_for(entry, progress,
                                      [&](JobContext& context) { return entry.job->run(context); });
      if (progress.cancelled() || stopping_) RSFS_TRY(outcome);
      outcomes[&entry] = outcome.is(ErrorKind::kCancelled) ? Status() : std::move(outcome);
      has_run = true;
    }
    if (pool_.version() != version && round + 1 < kMostRounds) outcomes.clear();
    if (!has_run) break;
  }
  for (const JobEntry& entry : jobs_) RSFS_TRY(outcomes[&entry]);
  return wait_for_commands(progress);
}

Status Scheduler::check_not_paused(const JobEntry& entry) const {
  if (!entry.is_paused) return {};
  return fail(EBUSY, "job {} ({}) is paused: rsfs resume lets it go on", entry.id, entry.name);
}

Status Scheduler::wait_for_commands(Progress& progress) {
  const Progress::Link link(progress, [&]() -> std::optional<JobStatus> {
    const Lock lock(mutex_);
    const JobContext* running = most_urgent();
    return running == nullptr ? std::nullopt : std::optional(describe(running->entry_));
  });
  const Lock lock(mutex_);
  Status outcome;
  const auto has_ended = [&]() RSFS_REQUIRES(mutex_) {
    for (const JobContext* run : runs_) {
      if (run->entry_.job || run->entry_.urgency == Urgency::kNow) continue;
      outcome = check_not_paused(run->entry_);
      return !outcome;
    }
    return true;
  };
  while (!changed_.wait_for(mutex_, kPollForCancel, has_ended)) {
    if (progress.cancelled() || stopping_) return fail(ErrorKind::kCancelled, "interrupted");
  }
  return outcome;
}

// `run` is in runs_, and this takes it out.
Status Scheduler::execute(JobContext& run, Task task) {
  JobEntry& entry = run.entry_;
  begin_step(run);
  const std::uint64_t version = pool_.version();
  Status outcome = run.check();
  const bool has_begun = outcome.ok();
  if (has_begun) outcome = task(run);
  if (has_begun && entry.job) note_outcome(entry, outcome, version);
  end_step(run);

  const Lock lock(mutex_);
  runs_.remove(&run);
  if (has_begun) entry.phase.reset();
  if (entry.urgency != Urgency::kNow) timer_->wake();
  changed_.notify_all();
  return outcome;
}

void Scheduler::note_outcome(JobEntry& entry, const Status& outcome, std::uint64_t pool_version) {
  const Status own = outcome.is(ErrorKind::kCancelled) ? Status() : outcome;
  {
    const Lock lock(entry.backoff_mutex);
    entry.backoff->note(own, pool_version);
  }
  if (!own)
    log(Priority::kWarning, "the {} job is held up: {}", entry.job->name(), own.error().text());
  const Lock lock(mutex_);
  entry.failure = own ? "" : own.error().text();
  // A job that ends without having done all its work must not spin.
  if (!outcome.is(ErrorKind::kCancelled)) entry.not_before = executor_.now() + kLookEvery;
}

const JobContext* Scheduler::most_urgent() const {
  const JobContext* best = nullptr;
  for (const JobContext* run : runs_) {
    const JobEntry& entry = run->entry_;
    if (entry.is_paused || entry.urgency == Urgency::kNow) continue;
    if (best == nullptr || entry.urgency < best->entry_.urgency) best = run;
  }
  return best;
}

bool Scheduler::is_active(const JobEntry& entry) const {
  return std::ranges::any_of(runs_, [&](const JobContext* run) { return &run->entry_ == &entry; });
}

// A job that has been cancelled gets steps too, to put its progress on record.
bool Scheduler::is_next(const JobContext& run) const {
  const JobContext* running = most_urgent();
  for (const JobContext* each : waiting_) {
    if (each == running || each->entry_.urgency == Urgency::kNow || !each->check())
      return each == &run;
  }
  return false;
}

void Scheduler::begin_step(JobContext& run) {
  const Lock lock(mutex_);
  const auto may_begin = [&]()
                             RSFS_REQUIRES(mutex_) { return in_step_ == nullptr && is_next(run); };
  waiting_.push_back(&run);
  while (!changed_.wait_for(mutex_, kPollForCancel, may_begin)) {
  }
  waiting_.remove(&run);
  in_step_ = &run;
  stepping_thread_ = std::this_thread::get_id();
  run.step_began_ = executor_.now();
  run.user_requests_ = segments_.user_requests();
}

Urgency Scheduler::end_step(JobContext& run) {
  const Lock lock(mutex_);
  RSFS_ASSERT(in_step_ == &run);
  in_step_ = nullptr;
  stepping_thread_ = {};
  changed_.notify_all();
  return run.entry_.urgency;
}

}  // namespace rsfs::jobs
