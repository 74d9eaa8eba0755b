#pragma once

#include <algorithm>

#include "fs/base/checksum.hpp"
#include "fs/jobs/job.hpp"
#include "fs/relocate/migrator.hpp"

namespace rsfs::relocate {

// Wins back dead space where that pays well, and evens out the members after one was added.
class CompactJob final : public jobs::Job {
 public:
  CompactJob(pool::Pool& pool, segment::SegmentStore& segments, Compactor& compactor,
             Migrator& migrator)
      : pool_(pool), segments_(segments), compactor_(compactor), migrator_(migrator) {}

  [[nodiscard]] std::string name() const override { return "compact"; }
  [[nodiscard]] jobs::Urgency urgency() const override { return jobs::Urgency::kReclaim; }

  [[nodiscard]] jobs::Work find_work(jobs::Occasion occasion) const override {
    const bool has_news = occasion == jobs::Occasion::kWaitedFor || fingerprint() != done_at_;
    return has_news && pool_.all_online() ? jobs::Work::kMaybe : jobs::Work::kNone;
  }

  Status run(jobs::JobContext& job) override {
    for (bool is_first = true; pool_.all_online(); is_first = false) {
      // While files are being deleted, what would be moved may be the next to go.
      const std::uint64_t live_bytes = segments_.table().totals().live_bytes;
      const bool is_shrinking = live_bytes < std::exchange(live_bytes_seen_, live_bytes);
      if (is_shrinking && job.occasion() == jobs::Occasion::kBackground) break;

      const std::uint64_t before = fingerprint();
      const std::uint64_t bytes = RSFS_TRY(compactor_.step(Compactor::Effort::kWorthwhile, job));
      if (bytes == 0 && !RSFS_TRY(migrator_.balance())) {
        done_at_ = before;
        break;
      }
      if (is_first) job.begin(name(), 0);
      job.advance(bytes);
      RSFS_TRY(job.rest(std::max(bytes, pool_.budget().shard_bytes)));
    }
    return {};
  }

 private:
  // Looking through the segment table is worth it only when this has changed.
  [[nodiscard]] std::uint64_t fingerprint() const {
    const segment::SegmentTable::Totals totals = segments_.table().totals();
    return seed_of({pool_.version(), totals.segments, totals.dead_bytes, totals.inexact});
  }

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  Compactor& compactor_;
  Migrator& migrator_;
  std::atomic<std::uint64_t> done_at_ = 0;
  std::uint64_t live_bytes_seen_ = 0;
};

}  // namespace rsfs::relocate
