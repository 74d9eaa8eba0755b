#pragma once

#include "fs/jobs/job.hpp"
#include "fs/repair/resync.hpp"

namespace rsfs::repair {

// A read-only pool cannot repair, but its status must still say what is missing or damaged.
class ReadOnlyCheckJob final : public jobs::Job {
 public:
  ReadOnlyCheckJob(pool::Pool& pool, Resync& resync, Repairer& repairer)
      : pool_(pool), resync_(resync), repairer_(repairer) {}

  [[nodiscard]] std::string name() const override { return "check"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kRepair; }
  [[nodiscard]] bool writes() const override { return false; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion occasion) const override {
    const bool is_wanted =
        pool_.options().background_jobs || occasion == jobs::Occasion::kWaitedFor;
    const bool has_news = pool_.version() != surveyed_version_ || repairer_.has_queued();
    return is_wanted && pool_.read_only() && has_news ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& job) override {
    const std::uint64_t version = pool_.version();
    if (surveyed_version_ != version) {
      RSFS_TRY(resync_.survey(
          surveyed_version_ == 0 ? Survey::Scope::kAll : Survey::Scope::kIncomplete, job));
      surveyed_version_ = version;
    }
    return repairer_.repair_queued(job);
  }

 private:
  pool::Pool& pool_;
  Resync& resync_;
  Repairer& repairer_;
  std::atomic<std::uint64_t> surveyed_version_ = 0;
};

}  // namespace rsfs::repair
