#pragma once

#include <atomic>

#include "fs/jobs/progress.hpp"

namespace rsfs::jobs {

// The order of all work, the most urgent first. A job runs only while no job before it can.
enum class Urgency {
  kNow,  // A writer or a command is waiting. It is short, and alternates with the running job.
  kCopyMetadata,
  kRepair,     // Damage that has been found, and segments that a failure left unfinished.
  kRebuild,    // Members that lack files.
  kMigrate,    // Replace, remove and reshape; the least protected data first.
  kRequested,  // Other work that an admin has asked for.
  kReclaim,
  kScrub,
  kDefragment,
};

enum class Occasion {
  kBackground,
  kWaitedFor,  // A command waits for it, so nothing is put off until a better time.
};

class Scheduler;
struct JobEntry;

// A running job's link to the scheduler. It is for the job's own thread.
class JobContext {
 public:
  JobContext(Scheduler& scheduler, JobEntry& entry, Occasion occasion, const Progress* caller)
      : scheduler_(scheduler), entry_(entry), occasion_(occasion), caller_(caller) {}

  // Ends a step that has moved or read `bytes`, and returns when the next may begin. In between,
  // more urgent jobs run, users get the disks, the rate limit is kept, and a pause is waited out.
  // Fails with kCancelled if the job is to stop. No lock may be held.
  Status rest(std::uint64_t bytes = 0);
  // For work without natural steps: rests only if this step has become long.
  Status rest_if_due();
  // Fails with kCancelled if the job is to stop.
  [[nodiscard]] Status check() const;
  // For a command that moves on to another phase. It rests too.
  Status set_urgency(Urgency urgency);

  // Whether users have read or written lately. A job then reads nothing ahead, or their reads
  // would queue behind it.
  [[nodiscard]] bool shares_disks() const;

  // What `rsfs jobs` and `rsfs status` show.
  void begin(std::string name, std::uint64_t total_bytes);
  void advance(std::uint64_t bytes);

  [[nodiscard]] Occasion occasion() const { return occasion_; }

 private:
  friend class Scheduler;

  Scheduler& scheduler_;
  JobEntry& entry_;
  const Occasion occasion_;
  const Progress* const caller_;  // Null in the background.
  std::atomic<bool> cancelled_by_admin_ = false;
  Instant step_began_;
  std::uint64_t user_requests_ = 0;  // When the step began.
};

}  // namespace rsfs::jobs
