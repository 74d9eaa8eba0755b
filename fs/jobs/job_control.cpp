// The scheduler as an admin sees it: listing, pausing, resuming and cancelling jobs.

#include <fmt/format.h>

#include <algorithm>

#include "fs/jobs/job_entry.hpp"

namespace rsfs::jobs {

std::vector<JobEntry*> Scheduler::listed() {
  std::vector<JobEntry*> entries;
  for (const JobContext* run : runs_) {
    JobEntry& entry = run->entry_;
    if (!entry.job && entry.urgency != Urgency::kNow && run->check()) entries.push_back(&entry);
  }
  for (JobEntry& entry : jobs_) {
    const bool has_work = entry.work == Work::kPending || entry.phase || !entry.failure.empty();
    if (has_work || entry.is_paused) entries.push_back(&entry);
  }
  std::ranges::stable_sort(
      entries, {}, [](const JobEntry* entry) RSFS_REQUIRES(mutex_) { return entry->urgency; });
  for (JobEntry* entry : entries) {
    if (entry->id == 0) entry->id = ++last_id_;
  }
  return entries;
}

JobStatus Scheduler::describe(JobEntry& entry) {
  if (entry.id == 0) entry.id = ++last_id_;
  JobStatus status{.name = entry.name,
                   .id = entry.id,
                   .bytes_per_second = entry.bytes_per_second,
                   .can_cancel = !entry.job || entry.can_call_off};
  if (entry.phase) {
    if (!entry.job) status.name = entry.phase->name;
    status.done_bytes = entry.phase->done_bytes;
    status.total_bytes = std::max(entry.phase->total_bytes, status.done_bytes);
    status.elapsed = executor_.now() - entry.phase->began;
  }
  const JobContext* running = most_urgent();
  if (running != nullptr && &running->entry_ == &entry) return status;

  status.state = JobStatus::State::kWaiting;
  if (entry.is_paused) {
    status.state = JobStatus::State::kPaused;
  } else if (!entry.failure.empty() && !is_active(entry)) {
    status.state = JobStatus::State::kBlocked;
    status.reason = entry.failure;
  } else if (running != nullptr && running->entry_.urgency <= entry.urgency) {
    const JobEntry& first = running->entry_;
    status.reason = fmt::format("{} goes first", first.phase ? first.phase->name : first.name);
  } else if (!pool_.writable()) {
    status.reason =
        pool_.read_only() ? "the pool is not mounted, or is read-only" : "writes have stopped";
  }
  return status;
}

std::vector<JobStatus> Scheduler::list() {
  look_for_work();
  const Lock lock(mutex_);
  std::vector<JobStatus> jobs;
  for (JobEntry* entry : listed()) jobs.push_back(describe(*entry));
  return jobs;
}

Result<std::vector<JobEntry*>> Scheduler::select(std::uint64_t id) {
  std::vector<JobEntry*> entries = listed();
  if (id == 0) return entries;
  for (JobEntry* entry : entries) {
    if (entry->id == id) return std::vector{entry};
  }
  return fail(ESRCH, "there is no job {}: rsfs jobs lists them", id);
}

Result<std::vector<JobStatus>> Scheduler::pause(std::uint64_t id) {
  look_for_work();
  const Lock lock(mutex_);
  std::vector<JobStatus> paused;
  for (JobEntry* entry : RSFS_TRY(select(id))) {
    // The metadata lacks copies until this job ends, which is soon.
    if (entry->urgency == Urgency::kCopyMetadata && id == 0) continue;
    if (entry->urgency == Urgency::kCopyMetadata)
      return fail(EINVAL, "job {} cannot be paused. It ends soon", id);
    entry->is_paused = true;
    paused.push_back(describe(*entry));
  }
  changed_.notify_all();
  return paused;
}

Result<std::vector<JobStatus>> Scheduler::resume(std::uint64_t id,
                                                 std::optional<std::uint64_t> limit) {
  look_for_work();
  const Lock lock(mutex_);
  std::vector<JobStatus> resumed;
  for (JobEntry* entry : RSFS_TRY(select(id))) {
    const bool was_paused = std::exchange(entry->is_paused, false);
    if (limit) set_limit(*entry, *limit);
    if (was_paused || limit) resumed.push_back(describe(*entry));
  }
  changed_.notify_all();
  timer_->wake();
  return resumed;
}

Result<JobEntry*> Scheduler::select_to_cancel(std::uint64_t id) {
  std::vector<JobEntry*> entries;
  std::vector<std::string> names;
  for (JobEntry* entry : RSFS_TRY(select(id))) {
    const JobStatus job = describe(*entry);
    if (!job.can_cancel && id != 0) {
      return fail(EINVAL,
                  "job {} ({}) cannot be cancelled, because the pool needs it. rsfs pause holds it "
                  "for a while",
                  id, job.name);
    }
    if (!job.can_cancel) continue;
    entries.push_back(entry);
    names.push_back(fmt::format("{} is {}", job.id, job.name));
  }
  if (entries.size() == 1) return entries.front();
  if (entries.empty())
    return fail(
        ESRCH,
        "there is no job that can be cancelled: rsfs jobs lists the work that the pool needs");
  return fail(EINVAL, "several jobs can be cancelled, so give the id of one: {}",
              fmt::join(names, ", "));
}

void Scheduler::cancel_runs(JobEntry& entry) {
  for (JobContext* run : runs_) {
    if (&run->entry_ == &entry) run->cancelled_by_admin_ = true;
  }
  entry.is_paused = false;
  entry.bytes_per_second = 0;
  changed_.notify_all();
}

Result<std::string> Scheduler::cancel(std::uint64_t id) {
  look_for_work();
  Lock lock(mutex_);
  JobEntry& entry = *RSFS_TRY(select_to_cancel(id));
  std::string sentence = fmt::format("Job {} ({}) is cancelled.", entry.id, describe(entry).name);
  if (!entry.job) {
    cancel_runs(entry);
    return sentence;
  }
  lock.unlock();
  RSFS_TRY(run_now([&](JobContext&) -> Status {
    sentence = RSFS_TRY(entry.job->call_off());
    const Lock relocked(mutex_);
    cancel_runs(entry);
    return {};
  }));
  return sentence;
}

}  // namespace rsfs::jobs
