#include "fs/relocate/reclaim.hpp"

namespace rsfs::relocate {

Result<bool> Reclaimer::free_some(FunctionRef<bool()> enough, jobs::JobContext& job) {
  // Deleted files and snapshots need no copying to be freed.
  for (bool more = true; more;) {
    const Status reaped = tree_.orphans.retry([&] { return job.rest_if_due(); });
    if (!reaped.is_full()) RSFS_TRY(reaped);
    more = RSFS_TRY(tree_.snapshots.purge_some());
    RSFS_TRY(database_.commit_and_free());
    if (enough()) return repairer_.finish_open().ok();
    RSFS_TRY(job.rest());
  }
  const Result<std::uint64_t> compacted = compactor_.step(Compactor::Effort::kThorough, job);
  if (compacted && *compacted > 0) return true;
  if (const Result<bool> balanced = migrator_.balance(); balanced && *balanced) return true;
  // Dead space in open segments can be had only once they are closed.
  segments_.appender().end_all();
  RSFS_TRY(database_.tidy_if_due());
  RSFS_TRY(database_.commit_and_free());
  if (enough()) return true;
  if (const auto more = compactor_.step(Compactor::Effort::kThorough, job); more && *more > 0)
    return true;

  // Spare copies of the metadata give way to the metadata, and not to data.
  return !segments_.allocator().metadata_fits(segment::Purpose::kChanges) &&
         logs_.shed_spare_copies();
}

}  // namespace rsfs::relocate
