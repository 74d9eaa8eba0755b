#pragma once

#include "fs/jobs/job.hpp"
#include "fs/repair/resync.hpp"

namespace rsfs::repair {

// Rebuilds what new and returned members lack. Once after each mount, it lists every member.
class ResyncJob final : public jobs::Job {
 public:
  ResyncJob(pool::Pool& pool, Resync& resync) : pool_(pool), resync_(resync) {}

  [[nodiscard]] std::string name() const override { return "rebuild"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kRebuild; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion occasion) const override {
    if (!resync_.incomplete_members().empty()) return jobs::Work::kPending;
    const bool is_wanted =
        pool_.options().background_jobs || occasion == jobs::Occasion::kWaitedFor;
    return is_wanted && !has_listed_all_ ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& job) override {
    while (true) {
      const std::uint64_t version = pool_.version();
      Survey survey = RSFS_TRY(
          resync_.survey(has_listed_all_ ? Survey::Scope::kIncomplete : Survey::Scope::kAll, job));
      const Status rebuilt = resync_.rebuild(survey, job);
      RSFS_TRY(job.check());
      if (pool_.version() != version) continue;
      RSFS_TRY(resync_.conclude(survey, job));
      has_listed_all_ = true;
      RSFS_TRY(rebuilt);
      const std::vector<MemberId> incomplete = resync_.incomplete_members();
      if (incomplete.empty() || pool_.version() != version) return {};
      return fail(ErrorKind::kTryAgain, "{} still lacks files", pool_.path_of(incomplete.front()));
    }
  }

 private:
  pool::Pool& pool_;
  Resync& resync_;
  std::atomic<bool> has_listed_all_ = false;
};

}  // namespace rsfs::repair
