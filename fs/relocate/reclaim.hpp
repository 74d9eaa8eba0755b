#pragma once

#include "fs/relocate/migrator.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::relocate {

// Frees space for a writer that has run out of it, by the cheapest means first.
class Reclaimer {
 public:
  Reclaimer(mirror::LogStore& logs, segment::SegmentStore& segments, meta::Database& database,
            tree::Tree& tree, repair::Repairer& repairer, Compactor& compactor, Migrator& migrator)
      : logs_(logs),
        segments_(segments),
        database_(database),
        tree_(tree),
        repairer_(repairer),
        compactor_(compactor),
        migrator_(migrator) {}

  // False if there is no more space to be had.
  Result<bool> free_some(FunctionRef<bool()> enough, jobs::JobContext& job);

 private:
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  tree::Tree& tree_;
  repair::Repairer& repairer_;
  Compactor& compactor_;
  Migrator& migrator_;
};

}  // namespace rsfs::relocate
