#pragma once

// Nodes as the kernel is told of them.

#include "fs/fuse/libfuse.hpp"
#include "fs/fuse/open_files.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::fuse {

// How long the kernel may keep what it learns of this node, or of the names in it. Every change
// passes through the kernel, except that snapshots come and go.
constexpr double cache_seconds(tree::NodeId node) {
  return node == tree::kSnapshotsNode ? 0 : 24 * 60 * 60;
}

// The kernel opens a device without asking us, and nobody can take one out of a snapshot. So only
// root may look such a node up, and the kernel never caches its name.
bool is_device_in_snapshot(tree::NodeId node, const meta::Inode& inode);

// Whether the file has a size and no data. `tar --sparse` takes such a file for zeros without
// reading it, and would miss what a mapping holds. So while it can be mapped, it shows one block.
bool is_hollow(const meta::Inode& inode);

struct Description {
  struct stat status {};
  double cache_seconds = 0;
};

Description describe(const OpenFiles& files, tree::NodeId node, const meta::Inode& inode);
fuse_entry_param describe_entry(const OpenFiles& files, tree::NodeId directory, tree::NodeId node,
                                const meta::Inode& inode);
struct statx with_birth_time(const struct stat& status, Timestamp birth);

}  // namespace rsfs::fuse
