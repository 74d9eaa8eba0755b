#include "fs/engine/parts.hpp"

#include "fs/relocate/compact_job.hpp"
#include "fs/relocate/defragment_job.hpp"
#include "fs/relocate/migrate_job.hpp"
#include "fs/relocate/purge_job.hpp"
#include "fs/repair/copy_metadata_job.hpp"
#include "fs/repair/finish_segments_job.hpp"
#include "fs/repair/read_only_check_job.hpp"
#include "fs/repair/repair_job.hpp"
#include "fs/repair/resync_job.hpp"

namespace rsfs::engine {

Status Storage::open() {
  logs = RSFS_TRY(mirror::LogStore::open(*pool));
  segments = std::make_unique<segment::SegmentStore>(*pool);
  database = RSFS_TRY(meta::Database::open(*pool, *logs, *segments));
  return {};
}

// Every job that the pool does by itself. Of those with the same urgency, the first goes first.
Engine::Parts::Parts(Storage opened) : storage(std::move(opened)) {
  scheduler.add<repair::CopyMetadataJob>(pool, logs, segments);
  scheduler.add<repair::FinishSegmentsJob>(repairer);
  scheduler.add<repair::RepairJob>(pool, segments, repairer);
  scheduler.add<repair::ReadOnlyCheckJob>(pool, resync, repairer);
  scheduler.add<repair::ResyncJob>(pool, resync);
  migration = &scheduler.add<relocate::MigrateJob>(migrator, membership);
  scheduler.add<relocate::PurgeJob>(tree);
  scheduler.add<relocate::CompactJob>(pool, segments, compactor, migrator);
  scheduler.add<relocate::DefragmentJob>(pool, segments, tree.files, compactor);
}

}  // namespace rsfs::engine
