#pragma once

#include <unordered_map>
#include <unordered_set>

#include "fs/base/mutex.hpp"
#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

// Inodes that have no name left, and may still be in use. Thread-safe.
class Orphans {
 public:
  explicit Orphans(meta::Database& database) : database_(database) {}

  enum class Origin { kUnlinked, kMadeWithoutName };

  // Records that the inode has no name.
  void add(meta::Transaction& transaction, InodeId inode, Origin origin = Origin::kUnlinked);
  // Records that the orphan gets a name. ENOENT if it has had one before.
  Status adopt(meta::Transaction& transaction, InodeId inode);
  // Whether the node has no name, and has not been released since.
  bool holds(NodeId node) {
    const Lock lock(mutex_);
    return snapshot_of(node) == meta::kLive && in_use_.contains(inode_of(node));
  }
  // Says that nobody uses the node any more. Deletes it if it is an orphan; cheap if it is not. Of
  // a file with very many extents it deletes only a part, and leaves the rest to retry().
  Status release(NodeId node);
  // Is called between the steps of a deletion, with no lock held. An error ends the deletion.
  using Pause = FunctionRef<Status()>;
  // Deletes the overdue orphans. ENOSPC if the only ones left are waiting for room.
  Status retry(Pause pause);

  bool has_overdue() {
    const Lock lock(mutex_);
    return !overdue_.empty();
  }
  // Releases every orphan: at mount and at unmount, when none can be in use. Only a few are deleted
  // at once.
  Status release_all();

 private:
  Status reap(InodeId inode, Pause pause);

  meta::Database& database_;
  Mutex mutex_;
  std::unordered_map<InodeId, Origin> in_use_ RSFS_GUARDED_BY(mutex_);
  std::unordered_set<InodeId> overdue_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::tree
