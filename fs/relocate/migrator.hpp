#pragma once

#include "fs/relocate/compactor.hpp"
#include "fs/repair/scrubber.hpp"

namespace rsfs::relocate {

// Brings the segments into line with the superblock: off the members that are leaving, and into the
// pool's shape. The superblock is its only plan, so work that was interrupted simply goes on.
// Thread-safe.
class Migrator final : public repair::Rewriter {
 public:
  Migrator(jobs::Stack& stack, jobs::PersistentState& state, repair::Repairer& repairer,
           Compactor& compactor)
      : stack_(stack),
        state_(state),
        repairer_(repairer),
        compactor_(compactor),
        copier_(stack, state) {}

  // Whether run() would do anything.
  [[nodiscard]] bool has_work() const;
  // Succeeds once all is verified in its new place, and the leaving members that can be spared are
  // gone. While members are out, it leaves shapes as they are, but for restoring m.
  Status run(jobs::Pacer& pacer);

  Status restore_parity(jobs::Pacer& pacer) override;
  Status rewrite(SegmentId segment) override;

  // Moves one shard to a member whose room would otherwise go unused, as a new one's would in a
  // full pool. False if there is nothing to gain.
  Result<bool> balance();

 private:
  struct Goal;

  [[nodiscard]] Goal goal() const;
  [[nodiscard]] bool has_members_out(SegmentId segment) const;
  Status reach(const Goal& goal, jobs::Pacer& pacer);
  Status run_pass(const Goal& goal, jobs::Pacer& pacer);
  Status migrate(SegmentId segment, const Goal& goal);
  [[nodiscard]] std::optional<segment::Layout> plan(const segment::Pin& pin,
                                                    const Goal& goal) const;
  Status verify_moved(bool finally, jobs::Pacer& pacer);
  Status drop_drained();

  jobs::Stack& stack_;
  jobs::PersistentState& state_;
  repair::Repairer& repairer_;
  Compactor& compactor_;
  // These two are guarded by the turn.
  ExtentCopier copier_;
  std::set<SegmentId> unmovable_;  // Damaged, and so of no use to balance().
};

}  // namespace rsfs::relocate
