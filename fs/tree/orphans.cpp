#include "fs/tree/orphans.hpp"

#include "fs/meta/stepwise_scan.hpp"
#include "fs/tree/extent_map.hpp"

namespace rsfs::tree {
namespace {

// Past this many transactions, deleting is left to retry(), so that nobody waits long for it.
constexpr int kMostStepsAtOnce = 16;

Status remove_xattrs(meta::Transaction& transaction, InodeId inode) {
  std::vector<std::string> keys;
  const auto collect = [&](std::string_view key, std::string_view) {
    keys.emplace_back(key);
    return meta::Step::kContinue;
  };
  RSFS_TRY(transaction.scan(meta::keys_of(meta::Table::kXattr, inode), collect));
  for (std::string& key : keys) RSFS_TRY(meta::remove(transaction, std::move(key)));
  return {};
}

// Deletes a bounded part of an orphan, and says whether that was all of it.
Result<bool> delete_some(meta::Transaction& transaction, InodeId inode) {
  const NodeId node = node_id(inode);
  Result<meta::Inode> loaded = load_inode(transaction, node);
  if (loaded.code() == ESTALE) return true;  // Another thread was quicker.
  meta::Inode record = RSFS_TRY(std::move(loaded));
  if (record.links != 0) return fail(EIO, "inode {} is an orphan, yet has links", raw(inode));
  const bool is_empty = RSFS_TRY(resize(transaction, node, record, 0));
  if (!is_empty) {
    RSFS_TRY(save_inode(transaction, node, record));
  } else {
    if (record.xattrs > 0) RSFS_TRY(remove_xattrs(transaction, inode));
    RSFS_TRY(meta::remove(transaction, meta::inode_key(inode)));
    transaction.erase(meta::orphan_key(inode));
    transaction.count_files(-1);
  }
  RSFS_TRY(transaction.check_history_fits());
  return is_empty;
}

// Lets kMostStepsAtOnce steps pass, and cancels the rest.
Status count_step(int& steps) {
  return ++steps < kMostStepsAtOnce ? Status() : fail(ErrorKind::kCancelled);
}

// What is left for lack of time or of room is deleted later.
Status unless_postponed(const Status& status) {
  return status.is_full() || status.is(ErrorKind::kCancelled) ? Status() : status;
}

}  // namespace

void Orphans::add(meta::Transaction& transaction, InodeId inode, Origin origin) {
  transaction.add(meta::orphan_key(inode), "");
  transaction.on_finish([this, inode, origin] {
    const Lock lock(mutex_);
    in_use_.emplace(inode, origin);
  });
}

Status Orphans::adopt(meta::Transaction& transaction, InodeId inode) {
  const Lock lock(mutex_);
  const auto found = in_use_.find(inode);
  if (found == in_use_.end() || found->second != Origin::kMadeWithoutName) return fail(ENOENT);
  transaction.erase(meta::orphan_key(inode));
  transaction.on_finish([this, inode] {
    const Lock finishing(mutex_);
    in_use_.erase(inode);
  });
  return {};
}

Status Orphans::release(NodeId node) {
  Lock lock(mutex_);
  if (snapshot_of(node) != meta::kLive || in_use_.erase(inode_of(node)) == 0) return {};
  lock.unlock();
  int steps = 0;
  const Status status = reap(inode_of(node), [&] { return count_step(steps); });
  lock.lock();
  if (!status) overdue_.insert(inode_of(node));
  return unless_postponed(status);
}

Status Orphans::retry(Pause pause) {
  Lock lock(mutex_);
  const std::unordered_set<InodeId> overdue = overdue_;
  lock.unlock();
  Status outcome;
  for (const InodeId inode : overdue) {
    const Status reaped = reap(inode, pause);
    lock.lock();
    if (reaped) overdue_.erase(inode);
    lock.unlock();
    // An orphan that a snapshot holds frees nothing, and must not keep the others waiting.
    if (!reaped && (outcome || outcome.is_full())) outcome = reaped;
    RSFS_TRY(pause());
  }
  return outcome;
}

Status Orphans::release_all() {
  const auto note = [this](std::string_view key, std::string_view) {
    const Lock lock(mutex_);
    in_use_.erase(meta::inode_in(key));
    overdue_.insert(meta::inode_in(key));
    return meta::Step::kContinue;
  };
  RSFS_TRY(meta::scan_stepwise(database_, meta::keys_of(meta::Table::kOrphan), note));
  int steps = 0;
  return unless_postponed(retry([&] { return count_step(steps); }));
}

Status Orphans::reap(InodeId inode, Pause pause) {
  const auto step = [inode](meta::Transaction& transaction) {
    return delete_some(transaction, inode);
  };
  while (!RSFS_TRY(database_.run(meta::Intent::kCleanUp, step))) RSFS_TRY(pause());
  return {};
}

}  // namespace rsfs::tree
