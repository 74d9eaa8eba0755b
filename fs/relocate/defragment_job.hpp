#pragma once

#include "fs/jobs/job.hpp"
#include "fs/relocate/compactor.hpp"
#include "fs/tree/files.hpp"

namespace rsfs::relocate {

// Rewrites files that writes have left in small pieces, once users have left the pool alone.
class DefragmentJob final : public jobs::Job {
 public:
  DefragmentJob(pool::Pool& pool, segment::SegmentStore& segments, tree::Files& files,
                Compactor& compactor)
      : pool_(pool), segments_(segments), files_(files), compactor_(compactor) {}

  [[nodiscard]] std::string name() const override { return "defragment"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kDefragment; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    return files_.has_scattered() && pool_.all_online() ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& job) override {
    const Instant now = pool_.executor().now();
    const std::uint64_t requests = segments_.user_requests();
    if (std::exchange(requests_seen_, requests) != requests) quiet_since_ = now;
    if (now < quiet_since_ + kQuietFor && job.occasion() == jobs::Occasion::kBackground) return {};

    job.begin(name(), 0);
    for (const InodeId file : files_.take_scattered()) RSFS_TRY(compactor_.defragment(file, job));
    return {};
  }

 private:
  static constexpr Duration kQuietFor = std::chrono::minutes(2);

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  tree::Files& files_;
  Compactor& compactor_;
  std::uint64_t requests_seen_ = 0;
  Instant quiet_since_;
};

}  // namespace rsfs::relocate
