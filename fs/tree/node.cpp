#include "fs/tree/node.hpp"

#include <sys/stat.h>
#include <unistd.h>

namespace rsfs::tree {
namespace {

// `.snapshots` is a directory that nobody may change. Whoever may read the root may read it, or if
// it is private, only root and the user who has the pool open.
Result<meta::Inode> snapshots_directory(const meta::Reader& reader) {
  const meta::Inode root = RSFS_TRY(load_inode(reader, kRootNode));
  const auto count = static_cast<std::uint32_t>(reader.timeline().snapshots.size());
  const Timestamp now = Timestamp::now();
  const bool is_private = reader.has_private_snapshots();
  return meta::Inode{.mode = S_IFDIR | (is_private ? 0500U : 0555U),
                     .uid = is_private ? ::geteuid() : root.uid,
                     .gid = root.gid,
                     .links = 2 + count,
                     .size = count,
                     .atime = root.atime,
                     .mtime = now,
                     .ctime = now,
                     .created = root.created,
                     .parent = meta::kRootInode};
}

}  // namespace

Result<meta::Inode> load_inode(const meta::Reader& reader, NodeId node) {
  if (node == kSnapshotsNode) return snapshots_directory(reader);
  const Generation snapshot = snapshot_of(node);
  if (snapshot != meta::kLive && !reader.timeline().snapshots.contains(snapshot))
    return fail(ESTALE);
  auto inode =
      RSFS_TRY(meta::View(reader, snapshot).get<meta::Inode>(meta::inode_key(inode_of(node))));
  if (!inode) return fail(ESTALE);
  return std::move(*inode);
}

Result<meta::Inode> load_for_change(const meta::Transaction& transaction, NodeId node) {
  if (node == kSnapshotsNode || snapshot_of(node) != meta::kLive) return fail(EROFS);
  return load_inode(transaction, node);
}

Status save_inode(meta::Transaction& transaction, NodeId node, const meta::Inode& inode) {
  return meta::update(transaction, meta::inode_key(inode_of(node)), inode);
}

Status check_unprotected(const meta::Inode& inode) {
  return (inode.flags & (meta::kImmutable | meta::kAppendOnly)) != 0 ? fail(EPERM) : Status();
}

Status check_not_immutable(const meta::Inode& inode) {
  return (inode.flags & meta::kImmutable) != 0 ? fail(EPERM) : Status();
}

}  // namespace rsfs::tree
