#pragma once

// The objects that an open pool is made of. Only the files that implement Engine include this, and
// each object is given just the others that it uses.

#include "fs/engine/engine.hpp"
#include "fs/engine/health_thread.hpp"
#include "fs/engine/status.hpp"
#include "fs/engine/takeover.hpp"
#include "fs/jobs/scheduler.hpp"
#include "fs/relocate/membership.hpp"
#include "fs/relocate/reclaim.hpp"

namespace rsfs::engine {

// The layers up to the metadata. Each outlives those after it.
struct Storage {
  std::unique_ptr<pool::Pool> pool;
  std::unique_ptr<mirror::LogStore> logs;
  std::unique_ptr<segment::SegmentStore> segments;
  std::unique_ptr<meta::Database> database;

  // Opens the layers above the pool.
  Status open();
};

struct Engine::Parts {
  explicit Parts(Storage opened);

  Storage storage;
  pool::Pool& pool = *storage.pool;
  mirror::LogStore& logs = *storage.logs;
  segment::SegmentStore& segments = *storage.segments;
  meta::Database& database = *storage.database;
  tree::Tree tree{database, segments};

  pool::MemberMonitor monitor{pool};
  jobs::PersistentState state{pool, segments, database};
  repair::Repairer repairer{pool, logs, segments, database, state};
  repair::Resync resync{pool, logs, segments, database, state, repairer};
  relocate::ChangeChecks checks{pool, segments};
  relocate::Membership membership{pool, logs, segments, database, checks};
  relocate::Compactor compactor{pool, segments, database, state};
  relocate::Migrator migrator{pool, logs, segments, database, state, repairer, compactor};
  relocate::Reclaimer reclaimer{logs, segments, database, tree, repairer, compactor, migrator};
  Takeover takeover{pool, logs, segments, state, resync, checks, monitor};
  StatusReader status{pool, logs, segments, database, state, checks};

  std::vector<std::string> warnings = pool.warnings();
  bool started_full = false;
  // Label blocks that opening the pool has repaired, for the report of the scrub that opened it.
  std::atomic<std::uint64_t> labels_repaired_at_start = 0;

  // These two have threads, and so are the first to be destroyed.
  HealthThread health{pool, logs, segments, database, state, monitor};
  jobs::Scheduler scheduler{pool, segments};
  const jobs::Job* migration = nullptr;
};

}  // namespace rsfs::engine
