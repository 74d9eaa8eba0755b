#pragma once

#include "fs/upkeep/catch_up.hpp"
#include "fs/upkeep/migrator.hpp"

namespace rsfs::upkeep {

// One scrub: labels, logs, segments, and then whether the records agree with each other.
class Scrubber {
 public:
  Scrubber(Stack& stack, Notebook& notebook, Repairer& repairer, Migrator& migrator,
           const ScrubOptions& options, Progress& progress);

  // `earlier` is what opening the pool has mended already. `refusals` say why lost members have not
  // been given a directory.
  ScrubReport run(const store::HealCounts& earlier = {}, std::span<const Error> refusals = {});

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
  bool account_for(SegmentId segment, Checked result);
  Status take_a_break();
  Status restore_redundancy();
  Status check_records();
  void sum_up();
  void note(const Status& status);

  Stack& stack_;
  Notebook& notebook_;
  Repairer& repairer_;
  Migrator& migrator_;
  const bool repair_;
  const bool limited_;
  Pacer pacer_;
  Instant last_break_ = Clock::now();
  std::uint64_t version_seen_ = stack_.pool.version();
  ScrubReport report_;
  store::HealCounts counts_;
  Notebook::Losses losses_;
  std::uint64_t segments_in_doubt_ = 0;
};

}  // namespace rsfs::upkeep
