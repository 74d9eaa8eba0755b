#pragma once

#include "fs/jobs/job.hpp"
#include "fs/relocate/membership.hpp"
#include "fs/relocate/migrator.hpp"

namespace rsfs::relocate {

// Carries out every replace, remove and reshape, and widens what was written while members were
// out.
class MigrateJob final : public jobs::Job {
 public:
  MigrateJob(Migrator& migrator, Membership& membership)
      : migrator_(migrator), membership_(membership) {}

  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kMigrate; }
  [[nodiscard]] std::string name() const override { return migrator_.describe_work(); }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    return migrator_.has_work() ? jobs::Work::kPending : jobs::Work::kNone;
  }
  Status run(jobs::JobContext& job) override { return migrator_.run(job); }

  [[nodiscard]] std::string obstacle() const override { return migrator_.find_obstacle(); }
  [[nodiscard]] bool can_call_off() const override { return membership_.can_call_off(); }
  Result<std::string> call_off() override { return membership_.call_off(); }

 private:
  Migrator& migrator_;
  Membership& membership_;
};

}  // namespace rsfs::relocate
