#pragma once

#include "fs/relocate/compactor.hpp"
#include "fs/repair/scrubber.hpp"

namespace rsfs::relocate {

// Brings the segments into line with the superblock: off the members that are leaving, and into the
// pool's shape. The superblock is its only plan, so work that was interrupted simply goes on. It is
// used in a job's steps, apart from the const functions, which are thread-safe.
class Migrator final : public repair::ScrubRelocator {
 public:
  Migrator(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
           meta::Database& database, jobs::PersistentState& state, repair::Repairer& repairer,
           Compactor& compactor)
      : pool_(pool),
        logs_(logs),
        segments_(segments),
        database_(database),
        state_(state),
        repairer_(repairer),
        compactor_(compactor),
        copier_(pool, segments, database, state) {}

  // Whether run() would do anything.
  [[nodiscard]] bool has_work() const;
  // Why a leaving member has to stay for now. Empty if there is no such member.
  [[nodiscard]] std::string find_obstacle() const;
  // "replace", "remove" or "reshape".
  [[nodiscard]] std::string describe_work() const;
  // The live bytes in segments of any other shape.
  [[nodiscard]] std::uint64_t bytes_not_in(pool::Shape shape) const;

  // Succeeds once all is verified in its new place, and the leaving members that can be spared are
  // gone. While members are out, it leaves shapes as they are, but for restoring m.
  Status run(jobs::JobContext& job);

  Status restore_parity(jobs::JobContext& job) override;
  Status rewrite(SegmentId segment) override;

  // Moves one shard to a member whose room would otherwise go unused, as a new one's would in a
  // full pool. False if there is nothing to gain.
  Result<bool> balance();

 private:
  struct Goal;

  [[nodiscard]] Goal goal() const;
  [[nodiscard]] bool has_members_out(SegmentId segment) const;
  Status until_members_settle(FunctionRef<Status()> work);
  Status reach(const Goal& goal, jobs::JobContext& job);
  Status run_pass(const Goal& goal, jobs::JobContext& job);
  Status migrate(SegmentId segment, const Goal& goal);
  [[nodiscard]] std::optional<segment::Layout> plan(const segment::Pin& pin,
                                                    const Goal& goal) const;
  Status verify_moved(bool finally, jobs::JobContext& job);
  Status drop_drained(jobs::JobContext& job);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  repair::Repairer& repairer_;
  Compactor& compactor_;

  ExtentCopier copier_;
  std::set<SegmentId> unmovable_;  // Damaged, and so of no use to balance().
  SegmentId last_balanced_{};      // Where balance() begins its next search.
};

}  // namespace rsfs::relocate
