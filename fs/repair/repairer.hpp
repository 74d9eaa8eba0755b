#pragma once

#include <functional>

#include "fs/jobs/job_context.hpp"
#include "fs/jobs/persistent_state.hpp"
#include "fs/repair/segment_check.hpp"

namespace rsfs::repair {

// How many times data is read back and repaired before giving up.
inline constexpr int kMostReadings = 3;

struct CheckResult : RepairResult {
  bool in_doubt = false;  // What seems lost may not be: members came or went, or too many are out.
};

// Checks and repairs segments and logs, and keeps account of what is lost. It is used in a job's
// steps, apart from the functions that say they are thread-safe.
class Repairer {
 public:
  Repairer(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
           meta::Database& database, jobs::PersistentState& state)
      : pool_(pool), logs_(logs), segments_(segments), database_(database), state_(state) {}

  // Verifies a segment, and with `repair` also repairs it. Call uncache_segment() first.
  CheckResult check(SegmentId segment, bool repair);
  // Checks several segments in one pass. A segment that has been deleted has no result.
  using Results = std::map<SegmentId, CheckResult>;
  Results check(std::span<const SegmentId> segments, bool repair, bool side_by_side);
  // These read from the disks, and repair, until nothing is corrupt; at most kMostReadings times.
  Status verify(SegmentId segment);
  Status verify_logs(jobs::JobContext& job);

  // Repairs what reads have found, in segments and in logs.
  Status repair_queued(jobs::JobContext& job);
  // Queues the segments that have losses or lost rows, for when a member has returned.
  void retry_losses();
  // Finishes the segments that a crash, a lost member or a full one left open.
  Status finish_open();

  // Whether repair_queued() and finish_open() have anything to do. Thread-safe.
  [[nodiscard]] bool has_queued() const;
  [[nodiscard]] bool has_unfinished() const;
  // All the blocks that repair_queued() has repaired.
  [[nodiscard]] std::uint64_t queued_blocks_repaired() const { return queued_blocks_repaired_; }

  // Raises the event for repairs, with the members that had the bad blocks.
  void announce_repairs(std::uint64_t blocks);

  // Writes those of the shards on online members whose files are missing or too short.
  Status rebuild(SegmentId segment, std::vector<std::uint32_t> shards);
  // Gives a segment a layout with other members, or more or less parity. The new shards are
  // verified and committed before the old ones go. One that comes from a leaving member may have
  // lost rows, and the old one then stays. kWouldLoseRows if that cannot be done.
  Status relayout(const segment::Pin& pin, const segment::Layout& layout);

 private:
  [[nodiscard]] bool may_repair_logs() const;
  [[nodiscard]] std::vector<std::uint32_t> unfinished_shards(segment::OpenSegment& open) const;
  Status finish(const std::shared_ptr<segment::OpenSegment>& open);
  Results check_pinned(std::span<const segment::Pin> pins, bool repair, bool side_by_side);
  CheckResult settle(const segment::Pin& pin, bool repair, RepairResult result);
  [[nodiscard]] bool is_stale(const RepairResult& result) const;
  [[nodiscard]] bool is_in_doubt(const RepairResult& result) const;
  CheckResult check_and_repair(const segment::Pin& pin);
  Status build_elsewhere(const segment::Pin& pin, std::span<const std::uint32_t> shards);
  Result<bool> build_moved(const segment::Pin& pin, const segment::Layout& layout,
                           std::span<const std::uint32_t> shards);
  Status allow_lost_rows_in_move(SegmentId segment, const RepairResult& result);
  Status check_before_shrinking(const segment::Pin& pin, const segment::Layout& layout);
  void record_losses(SegmentId segment, const RepairResult& result);
  Status allow_lost_rows(SegmentId segment, const RepairResult& result);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  std::uint64_t queued_blocks_repaired_ = 0;
  const std::function<Status(SegmentId, const RepairResult&)> allow_lost_rows_ =
      std::bind_front(&Repairer::allow_lost_rows, this);
};

}  // namespace rsfs::repair
