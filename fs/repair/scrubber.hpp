#pragma once

#include "fs/repair/resync.hpp"

namespace rsfs::repair {

// What a scrub needs of the layer above, where it cannot repair in place.
class Rewriter {
 public:
  virtual ~Rewriter() = default;

  // Copies what is live in a segment to new segments.
  virtual Status rewrite(SegmentId segment) = 0;
  // Gives the pool's m to the segments that were written with less.
  virtual Status restore_parity(jobs::Pacer& pacer) = 0;
};

// One scrub: labels, logs, segments, and then whether the records agree with each other.
class Scrubber {
 public:
  Scrubber(jobs::Stack& stack, jobs::PersistentState& state, Repairer& repairer, Rewriter& rewriter,
           const jobs::ScrubOptions& options, jobs::Progress& progress);

  // `earlier` is what opening the pool has repaired already. `refusals` say why lost members have
  // not been given a directory.
  jobs::ScrubReport run(const blocks::RepairCounts& earlier = {},
                        std::span<const Error> refusals = {});

 private:
  // How many segments are checked in one turn.
  struct Batching {
    std::size_t size = 1;
    bool side_by_side = false;
  };

  Status scrub_all();
  Status scrub_dry();
  Status scrub_labels();
  Status scrub_logs();
  Status scrub_segments();
  // `after` is told of each segment, and whether all went well with it.
  Status scrub_in_order(std::span<const SegmentId> segments, Batching batching,
                        FunctionRef<Status(SegmentId, bool)> after);
  [[nodiscard]] Batching batching_for(bool rebuild) const;
  bool account_for(SegmentId segment, CheckResult result);
  Status take_a_break();
  Status restore_redundancy();
  Status check_records();
  void sum_up();
  void note(const Status& status);

  jobs::Stack& stack_;
  jobs::PersistentState& state_;
  Repairer& repairer_;
  Rewriter& rewriter_;
  const bool repair_;
  const bool limited_;
  jobs::Pacer pacer_;
  Instant last_break_ = Clock::now();
  std::uint64_t version_seen_ = stack_.pool.version();
  jobs::ScrubReport report_;
  blocks::RepairCounts counts_;
  jobs::PersistentState::Losses losses_;
  std::uint64_t segments_in_doubt_ = 0;
};

}  // namespace rsfs::repair
