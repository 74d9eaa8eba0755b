#include "fs/upkeep/reclaim.hpp"

namespace rsfs::upkeep {

Result<bool> reclaim(Stack& stack, Repairer& repairer, Compactor& compactor, Migrator& migrator) {
  const auto has_room = [&] {
    return stack.segments.allocator.has_room(store::Claimant::kUser, 0);
  };
  // Deleted files and snapshots need no copying to be freed.
  for (bool more = true; more;) {
    RSFS_TRY(stack.tree.orphans.retry());
    more = RSFS_TRY(stack.tree.snapshots.purge_some());
    RSFS_TRY(stack.commit_and_free());
    if (has_room()) return repairer.finish_open().ok();
  }
  const Result<std::uint64_t> compacted = compactor.step(Compactor::Zeal::kThorough);
  if (compacted && *compacted > 0) return true;
  if (const Result<bool> balanced = migrator.balance(); balanced && *balanced) return true;
  // Dead space in open segments can be had only once they are closed.
  stack.segments.appender.end_all();
  if (!stack.segments.allocator.metadata_fits()) RSFS_TRY(stack.database.tidy());
  RSFS_TRY(stack.commit_and_free());
  return RSFS_TRY(compactor.step(Compactor::Zeal::kThorough)) > 0 || has_room();
}

}  // namespace rsfs::upkeep
