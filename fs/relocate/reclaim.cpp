#include "fs/relocate/reclaim.hpp"

namespace rsfs::relocate {

Result<bool> reclaim(jobs::Stack& stack, repair::Repairer& repairer, Compactor& compactor,
                     Migrator& migrator, FunctionRef<bool()> enough) {
  // Deleted files and snapshots need no copying to be freed.
  for (bool more = true; more;) {
    RSFS_TRY(stack.tree.orphans.retry());
    more = RSFS_TRY(stack.tree.snapshots.purge_some());
    RSFS_TRY(stack.commit_and_free());
    if (enough()) return repairer.finish_open().ok();
  }
  const Result<std::uint64_t> compacted = compactor.step(Compactor::Effort::kThorough);
  if (compacted && *compacted > 0) return true;
  if (const Result<bool> balanced = migrator.balance(); balanced && *balanced) return true;
  // Dead space in open segments can be had only once they are closed.
  stack.segments.appender.end_all();
  RSFS_TRY(stack.database.tidy_if_due());
  RSFS_TRY(stack.commit_and_free());
  if (enough()) return true;
  if (const auto more = compactor.step(Compactor::Effort::kThorough); more && *more > 0)
    return true;

  // Spare copies of the metadata give way to the metadata, and not to data.
  return !stack.segments.allocator.metadata_fits(segment::Purpose::kChanges) &&
         stack.logs.shed_spare_copies();
}

}  // namespace rsfs::relocate
