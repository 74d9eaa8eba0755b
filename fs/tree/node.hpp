#pragma once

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

// ESTALE if the inode, or its snapshot, is gone.
Result<meta::Inode> load_inode(const meta::Reader& reader, NodeId node);
// Like load_inode(), for a node that is about to be changed: EROFS in a snapshot, and for
// `.snapshots`.
Result<meta::Inode> load_for_change(const meta::Transaction& transaction, NodeId node);
Status save_inode(meta::Transaction& transaction, NodeId node, const meta::Inode& inode);

}  // namespace rsfs::tree
