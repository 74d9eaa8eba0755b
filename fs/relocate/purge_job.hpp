#pragma once

#include "fs/jobs/job.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::relocate {

// Frees what only deleted snapshots held, and deleted files that could not be freed at once.
class PurgeJob final : public jobs::Job {
 public:
  explicit PurgeJob(tree::Tree& tree) : tree_(tree) {}

  [[nodiscard]] std::string name() const override { return "purge"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kReclaim; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    const bool may_have_work = tree_.orphans.has_overdue() || tree_.snapshots.may_have_purges();
    return may_have_work ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& job) override {
    Status reaped = tree_.orphans.retry([&] { return job.rest_if_due(); });
    if (!reaped && !reaped.is_full()) return reaped;
    for (bool is_first = true; RSFS_TRY(tree_.snapshots.purge_some()); is_first = false) {
      if (is_first) job.begin(name(), 0);
      RSFS_TRY(job.rest());
    }
    return reaped;
  }

 private:
  tree::Tree& tree_;
};

}  // namespace rsfs::relocate
