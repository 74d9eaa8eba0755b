#pragma once

#include "fs/tree/attributes.hpp"
#include "fs/tree/files.hpp"
#include "fs/tree/names.hpp"
#include "fs/tree/orphans.hpp"
#include "fs/tree/snapshots.hpp"

namespace rsfs::tree {

// The filesystem as POSIX means it. A change is durable after the database's next commit.
struct Tree {
  Tree(meta::Database& its_database, segment::SegmentStore& segments)
      : database(its_database),
        orphans(database),
        names(database, orphans),
        attributes(database),
        files(database, segments, orphans),
        snapshots(database) {}

  meta::Database& database;
  Orphans orphans;
  Names names;
  Attributes attributes;
  Files files;
  Snapshots snapshots;
};

}  // namespace rsfs::tree
