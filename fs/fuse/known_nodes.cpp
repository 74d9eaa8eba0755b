#include "fs/fuse/known_nodes.hpp"

namespace rsfs::fuse {

void KnownNodes::remember(tree::NodeId node) {
  if (tree::snapshot_of(node) == meta::kLive) counts_.add(tree::inode_of(node));
}

bool KnownNodes::is_known(tree::NodeId node) const {
  return tree::snapshot_of(node) == meta::kLive && counts_.contains(tree::inode_of(node));
}

Status KnownNodes::forget(tree::NodeId node, std::uint64_t count) {
  if (tree::snapshot_of(node) != meta::kLive) return {};
  if (!counts_.subtract(tree::inode_of(node), count)) return {};
  // Since the count fell to zero, other threads may have looked the node up, opened it and unlinked
  // it. Only once it has no name can a count of zero be trusted.
  if (!orphans_.holds(node) || counts_.contains(tree::inode_of(node))) return {};
  ++deletions_begun_;
  Status released = orphans_.release(node);
  ++deletions_ended_;
  deletions_ended_.notify_all();
  return released;
}

void KnownNodes::await_deletions() {
  const std::uint64_t begun = deletions_begun_;
  for (std::uint64_t ended = deletions_ended_; ended < begun; ended = deletions_ended_) {
    deletions_ended_.wait(ended);
  }
}

}  // namespace rsfs::fuse
