#pragma once

// A kind of work that the pool does by itself. To add one, derive from Job in a new file, and give
// it to the scheduler in engine/parts.cpp.

#include "fs/jobs/job_context.hpp"

namespace rsfs::jobs {

enum class Work {
  kNone,
  kMaybe,  // Only running the job will tell. It is not listed until it calls JobContext::begin().
  kPending,
};

class Job {
 public:
  virtual ~Job() = default;

  // One word, as `rsfs jobs` shows it.
  [[nodiscard]] virtual std::string name() const = 0;
  [[nodiscard]] virtual Urgency urgency() const = 0;
  // Called twice a second, from any thread, also while run() is in progress. It must decide from
  // what is in memory, so that an idle pool does no disk I/O.
  [[nodiscard]] virtual Work find_work(Occasion occasion) const = 0;
  // Does the work, and calls the context between short steps. No other job runs during a step.
  virtual Status run(JobContext& context) = 0;

  // For work that has been asked for, but that run() cannot do just now: the reason. Thread-safe.
  [[nodiscard]] virtual std::string obstacle() const { return ""; }
  // Whether it has to wait while the pool takes no writes.
  [[nodiscard]] virtual bool writes() const { return true; }
  // A job that keeps failing waits until the members, their free space, the files or this number
  // have changed.
  [[nodiscard]] virtual std::uint64_t retry_input() const { return 0; }

  // A job that an admin has asked for can take that request back. call_off() runs as a step, and
  // gives a sentence that says what happens now.
  [[nodiscard]] virtual bool can_call_off() const { return false; }
  virtual Result<std::string> call_off() { return fail(EINVAL); }
};

}  // namespace rsfs::jobs
