#include "fs/tree/orphans.hpp"

#include "fs/tree/extent_map.hpp"

namespace rsfs::tree {
namespace {

Result<std::vector<std::string>> keys_in(const meta::Reader& reader, const meta::KeyRange& range) {
  std::vector<std::string> keys;
  RSFS_TRY(reader.scan(range, [&](std::string_view key, std::string_view) {
    keys.emplace_back(key);
    return meta::Step::kContinue;
  }));
  return keys;
}

}  // namespace

void Orphans::add(meta::Transaction& transaction, InodeId inode) {
  transaction.add(meta::orphan_key(inode), "");
  transaction.on_finish([this, inode] {
    const Lock lock(mutex_);
    in_use_.insert(inode);
  });
}

Status Orphans::release(NodeId node) {
  Lock lock(mutex_);
  if (snapshot_of(node) != meta::kLive || in_use_.erase(inode_of(node)) == 0) return {};
  lock.unlock();
  Status status = reap(inode_of(node));
  lock.lock();
  if (!status) overdue_.insert(inode_of(node));
  return status.is_full() ? Status() : status;
}

Status Orphans::retry() {
  Lock lock(mutex_);
  const std::unordered_set<InodeId> overdue = overdue_;
  Status outcome;
  for (const InodeId inode : overdue) {
    lock.unlock();
    const Status reaped = reap(inode);
    lock.lock();
    if (reaped) overdue_.erase(inode);
    // An orphan that a snapshot holds frees nothing, and waits for room.
    if (outcome && !reaped.is_full()) outcome = reaped;
  }
  return outcome;
}

Status Orphans::release_all() {
  const auto keys = RSFS_TRY(keys_in(database_.read(), meta::keys_of(meta::Table::kOrphan)));
  {
    const Lock lock(mutex_);
    in_use_.clear();
    for (const std::string& key : keys) overdue_.insert(meta::inode_in(key));
  }
  return retry();
}

Status Orphans::reap(InodeId inode) {
  const NodeId node = node_id(inode);
  while (true) {
    meta::Transaction transaction = RSFS_TRY(database_.begin(meta::Intent::kFree));
    Result<meta::Inode> loaded = load_inode(transaction, node);
    if (loaded.code() == ESTALE) return {};  // Another thread was quicker.
    meta::Inode record = RSFS_TRY(std::move(loaded));
    if (record.links != 0) return fail(EIO, "inode {} is an orphan, yet has links", raw(inode));
    RSFS_TRY(resize(transaction, node, record, 0));
    if (record.size > 0) {
      RSFS_TRY(save_inode(transaction, node, record));
      RSFS_TRY(transaction.check_history_fits());
      transaction.finish();
      continue;
    }
    if (record.xattrs > 0) {
      for (std::string& key :
           RSFS_TRY(keys_in(transaction, meta::keys_of(meta::Table::kXattr, inode)))) {
        RSFS_TRY(meta::remove(transaction, std::move(key)));
      }
    }
    RSFS_TRY(meta::remove(transaction, meta::inode_key(inode)));
    transaction.erase(meta::orphan_key(inode));
    RSFS_TRY(transaction.check_history_fits());
    transaction.finish();
    return {};
  }
}

}  // namespace rsfs::tree
