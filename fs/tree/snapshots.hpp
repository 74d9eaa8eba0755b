#pragma once

#include "fs/base/mutex.hpp"
#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

struct NamedSnapshot {
  std::string name;
  meta::Snapshot snapshot;
};

// Lists the snapshots, oldest first.
Result<std::vector<NamedSnapshot>> list_snapshots(const meta::Reader& reader);

// Creates and deletes snapshots, and frees what only deleted ones held. Thread-safe.
class Snapshots {
 public:
  explicit Snapshots(meta::Database& database) : database_(database) {}

  // Both are durable when they return.
  Status create(std::string_view name);
  Status remove(std::string_view name);
  Result<std::vector<NamedSnapshot>> list() const { return database_.read(list_snapshots); }

  // Frees a bounded part of what only deleted snapshots held. False when nothing was left to do.
  Result<bool> purge_some();
  [[nodiscard]] bool may_have_purges() const { return may_have_purges_; }

 private:
  Status purge_batch(meta::Transaction& transaction) RSFS_REQUIRES(purge_mutex_);

  meta::Database& database_;
  std::atomic<bool> may_have_purges_ = true;  // Saves an idle pool from scanning for purges.
  Mutex purge_mutex_;
  Generation purging_ RSFS_GUARDED_BY(purge_mutex_){};
  std::string purge_position_ RSFS_GUARDED_BY(purge_mutex_);
};

}  // namespace rsfs::tree
