#pragma once

#include "fs/repair/repairer.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {

// A pool's layers without an Engine, so that nothing is recovered or watched unasked.
struct BareLayers {
  explicit BareLayers(const pool::Options& options) : members(must(pool::Pool::open(options))) {
    must(database->start());
  }

  std::unique_ptr<pool::Pool> members;
  std::unique_ptr<mirror::LogStore> logs = must(mirror::LogStore::open(*members));
  segment::SegmentStore segments{*members};
  std::unique_ptr<meta::Database> database = must(meta::Database::open(*members, *logs, segments));
  jobs::PersistentState state{*members, segments, *database};
  repair::Repairer repairer{*members, *logs, segments, *database, state};
};

}  // namespace rsfs::test
