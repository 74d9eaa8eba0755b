#pragma once

#include "fs/jobs/job.hpp"
#include "fs/repair/repairer.hpp"

namespace rsfs::repair {

// Repairs the damage that reads have found. When members change, it tries lost rows again.
class RepairJob final : public jobs::Job {
 public:
  RepairJob(pool::Pool& pool, segment::SegmentStore& segments, Repairer& repairer)
      : pool_(pool), segments_(segments), repairer_(repairer) {}

  [[nodiscard]] std::string name() const override { return "repair"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kRepair; }
  [[nodiscard]] std::uint64_t retry_input() const override {
    return segments_.reads().repair_queue().size();
  }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    if (repairer_.has_queued()) return jobs::Work::kPending;
    return pool_.version() == retried_version_ ? jobs::Work::kNone : jobs::Work::kMaybe;
  }

  Status run(jobs::JobContext& job) override {
    const std::uint64_t version = pool_.version();
    if (retried_version_.exchange(version) != version) repairer_.retry_losses();
    return repairer_.repair_queued(job);
  }

 private:
  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  Repairer& repairer_;
  std::atomic<std::uint64_t> retried_version_ = 0;
};

}  // namespace rsfs::repair
