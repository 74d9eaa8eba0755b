#pragma once

#include "fs/upkeep/repairer.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {

// A pool's layers without an Engine, so that nothing is recovered or watched unasked.
struct BareStack {
  explicit BareStack(const pool::Options& options) : members(must(pool::Pool::open(options))) {
    must(database->start());
  }

  std::unique_ptr<pool::Pool> members;
  std::unique_ptr<store::LogStore> logs = must(store::LogStore::open(*members));
  store::SegmentStore segments{*members};
  std::unique_ptr<meta::Database> database = must(meta::Database::open(*members, *logs, segments));
  tree::Tree files{*database, segments};
  upkeep::Stack stack{*members, *logs, segments, *database, files};
  upkeep::Notebook notebook{stack};
  upkeep::Repairer repairer{stack, notebook};
};

}  // namespace rsfs::test
