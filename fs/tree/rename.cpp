#include "fs/tree/rename.hpp"

#include <sys/stat.h>

#include <unordered_set>

namespace rsfs::tree {

Result<bool> Rename::run(std::string_view from_name, std::string_view to_name) {
  auto source = RSFS_TRY(from.find_to_change(from_name));
  if (!source) return fail(ENOENT);
  auto target = RSFS_TRY(to.find_to_change(to_name));
  if (target && flags.no_replace) return fail(EEXIST);
  if (!target && flags.exchange) return fail(ENOENT);
  if (target && target->node.id == source->node.id) return false;
  RSFS_TRY(check_outside(to, source->node));

  if (flags.exchange) {
    RSFS_TRY(exchange(*source, *target));
  } else if (!target && &from == &to && !flags.whiteout) {
    RSFS_TRY(from.rename(*source, to_name));
  } else {
    RSFS_TRY(target ? overwrite(*target, source->node) : to.add(to_name, source->node));
    RSFS_TRY(vacate(*source));
  }
  return true;
}

// A directory cannot move into itself.
Status Rename::check_outside(const Directory& destination, const Node& moved) const {
  if (&from == &to || !S_ISDIR(moved.inode.mode)) return {};
  std::unordered_set<NodeId> seen;
  Node ancestor = destination.node();
  while (ancestor.id != kRootNode && inode_of(ancestor.id) != moved.inode.parent) {
    if (ancestor.id == moved.id) return fail(EINVAL);
    if (!seen.insert(ancestor.id).second) {
      return fail(EIO, "directory inode {} is its own ancestor", raw(ancestor.id));
    }
    ancestor.id = node_id(ancestor.inode.parent);
    ancestor.inode = RSFS_TRY(load_inode(transaction, ancestor.id));
  }
  return {};
}

Status Rename::exchange(Child& source, Child& target) {
  RSFS_TRY(check_outside(from, target.node));
  RSFS_TRY(to.replace(target, source.node));
  return from.replace(source, target.node);
}

Status Rename::overwrite(Child& target, Node& moved) {
  const bool onto_directory = S_ISDIR(target.node.inode.mode);
  if (S_ISDIR(moved.inode.mode) != onto_directory) return fail(onto_directory ? EISDIR : ENOTDIR);
  RSFS_TRY(drop_link(transaction, orphans, target.node, now));
  return to.replace(target, moved);
}

Status Rename::vacate(const Child& source) {
  if (!flags.whiteout) return from.remove(source);
  Node whiteout = RSFS_TRY(from.make_node({.mode = S_IFCHR}, caller));
  return from.replace(source, whiteout);
}

}  // namespace rsfs::tree
