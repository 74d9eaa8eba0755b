#pragma once

#include "fs/repair/resync.hpp"

namespace rsfs::repair {

// What a scrub needs of the layer above, where it cannot repair in place.
class ScrubRelocator {
 public:
  virtual ~ScrubRelocator() = default;

  // Copies what is live in a segment to new segments.
  virtual Status rewrite(SegmentId segment) = 0;
  // Gives the pool's m to the segments that were written with less.
  virtual Status restore_parity(jobs::JobContext& job) = 0;
};

// One scrub: labels, logs, segments, and then whether the records agree with each other.
class Scrubber {
 public:
  Scrubber(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
           meta::Database& database, jobs::PersistentState& state, Repairer& repairer,
           Resync& resync, ScrubRelocator& relocator, const jobs::ScrubOptions& options,
           jobs::JobContext& job);

  // Opening the pool has repaired `repaired_blocks` already. `refusals` say why lost members have
  // not been given a directory.
  jobs::ScrubReport run(std::uint64_t repaired_blocks, std::span<const Error> refusals);

 private:
  // How many segments are checked in one step.
  struct Batching {
    std::size_t size = 1;
    bool side_by_side = false;
  };

  Status scrub_all();
  Status scrub_dry();
  void resume();
  Status scrub_files();
  void note_absences() { position_.skipped_a_member |= !pool_.all_online(); }
  Status scrub_labels();
  Status scrub_logs();
  Status scrub_segments();
  // `after` is told of each segment, and whether all went well with it.
  Status scrub_in_order(std::span<const SegmentId> segments, Batching batching,
                        FunctionRef<Status(SegmentId, bool)> after);
  [[nodiscard]] Batching batching_for(bool rebuild) const;
  bool account_for(SegmentId segment, CheckResult result);
  Status save_position();
  Status hurry_if_rebuilding();
  [[nodiscard]] jobs::Urgency usual_urgency() const {
    return is_for_rebuild_ ? jobs::Urgency::kRequested : jobs::Urgency::kScrub;
  }
  Status restore_redundancy();
  Status check_records();
  void sum_up();
  void note(const Status& status);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  Repairer& repairer_;
  Resync& resync_;
  ScrubRelocator& relocator_;
  jobs::JobContext& job_;
  const bool repair_;
  const bool limited_;
  const bool is_for_rebuild_;
  Instant last_saved_ = pool_.executor().now();
  std::set<MemberId> seen_incomplete_;
  jobs::ScrubReport report_;
  jobs::PersistentState::ScrubPosition position_;
  blocks::RepairCounts counts_;
  jobs::PersistentState::Losses losses_;
  std::uint64_t segments_in_doubt_ = 0;
};

}  // namespace rsfs::repair
