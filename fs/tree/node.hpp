#pragma once

#include "fs/base/bytes.hpp"
#include "fs/meta/versions.hpp"

namespace rsfs::tree {

// An inode as one snapshot sees it, or as it is now: the snapshot's generation above the inode's
// number. This is st_ino. It lasts across mounts, and is never used again.
enum class NodeId : std::uint64_t {};

constexpr NodeId node_id(InodeId inode, Generation snapshot = meta::kLive) {
  return NodeId{std::uint64_t{raw(snapshot)} << meta::kInodeBits | raw(inode)};
}
constexpr InodeId inode_of(NodeId node) {
  return InodeId{raw(node) & ((1ULL << meta::kInodeBits) - 1)};
}
constexpr Generation snapshot_of(NodeId node) {
  return static_cast<Generation>(raw(node) >> meta::kInodeBits);
}

inline constexpr NodeId kRootNode = node_id(meta::kRootInode);
inline constexpr NodeId kSnapshotsNode = node_id(meta::kSnapshotsInode);
inline constexpr std::string_view kSnapshotsName = ".snapshots";

struct Node {
  NodeId id{};
  meta::Inode inode;
};

// Bytes of a file, from `first` up to, but without, `limit`.
struct ByteRange {
  std::uint64_t first = 0;
  std::uint64_t limit = meta::kMaxFileBytes;

  [[nodiscard]] std::uint64_t length() const { return limit - first; }
  [[nodiscard]] std::uint64_t overlap(const ByteRange& other) const {
    return minus_or_zero(std::min(limit, other.limit), std::max(first, other.first));
  }
};

// ESTALE if the inode, or its snapshot, is gone.
Result<meta::Inode> load_inode(const meta::Reader& reader, NodeId node);
// Like load_inode(), for a node that is about to be changed: EROFS in a snapshot, and for
// `.snapshots`.
Result<meta::Inode> load_for_change(const meta::Transaction& transaction, NodeId node);
Status save_inode(meta::Transaction& transaction, NodeId node, const meta::Inode& inode);

// EPERM if the inode is immutable or append-only.
Status check_unprotected(const meta::Inode& inode);
// For a change that an append-only inode takes: EPERM only if it is immutable.
Status check_not_immutable(const meta::Inode& inode);

}  // namespace rsfs::tree
