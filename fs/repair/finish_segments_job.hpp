#pragma once

#include "fs/jobs/job.hpp"
#include "fs/repair/repairer.hpp"

namespace rsfs::repair {

// Finishes the segments that a crash, a lost member or a full member has left open.
class FinishSegmentsJob final : public jobs::Job {
 public:
  explicit FinishSegmentsJob(Repairer& repairer) : repairer_(repairer) {}

  [[nodiscard]] std::string name() const override { return "finish-segments"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kRepair; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    return repairer_.has_unfinished() ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& /*job*/) override { return repairer_.finish_open(); }

 private:
  Repairer& repairer_;
};

}  // namespace rsfs::repair
