#include "fs/fuse/privileges.hpp"

namespace rsfs::fuse {
namespace {

bool has_foreign_setgid(const Request& request, const meta::Inode& inode) {
  return (inode.mode & S_ISGID) != 0 && !request.is_from_root() &&
         !request.is_from_group(inode.gid);
}

Status change_mode(Request& request, tree::NodeId node, const tree::AttributeChange& change) {
  RSFS_TRY(request.tree.attributes.set(node, change));
  request.adapter.channel->invalidate_attributes(node);
  return {};
}

}  // namespace

std::optional<std::uint32_t> without_set_id(const Request& request, const meta::Inode& inode) {
  if (S_ISDIR(inode.mode)) return std::nullopt;
  std::uint32_t lost = S_ISUID;
  // Without group execute, setgid grants nothing, and the group's members may keep it.
  if ((inode.mode & S_IXGRP) != 0 || has_foreign_setgid(request, inode)) lost |= S_ISGID;
  if ((inode.mode & lost) == 0) return std::nullopt;
  return inode.mode & ALLPERMS & ~lost;
}

Status drop_privileges(Request& request, tree::NodeId file, Forfeit forfeit) {
  if (!forfeit.set_id && !forfeit.capabilities) return {};
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(file));
  if (forfeit.capabilities && inode.xattrs > 0) {
    const Status removed = request.tree.attributes.remove_xattr(file, tree::kCapabilitiesName);
    if (!removed && removed.code() != ENODATA) return removed.error();
  }
  const auto permissions = forfeit.set_id ? without_set_id(request, inode) : std::nullopt;
  if (!permissions) return {};
  return change_mode(request, file, {.permissions = permissions, .is_incidental = true});
}

Status drop_foreign_setgid(Request& request, tree::NodeId node) {
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(node));
  if (!has_foreign_setgid(request, inode)) return {};
  return change_mode(request, node,
                     {.permissions = inode.mode & ALLPERMS & ~std::uint32_t{S_ISGID}});
}

Status check_execution(Request& request, tree::NodeId file) {
  if (tree::snapshot_of(file) == meta::kLive) return {};
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(file));
  constexpr std::uint32_t kSetsGroup = S_ISGID | S_IXGRP;
  if ((inode.mode & S_ISUID) != 0 || (inode.mode & kSetsGroup) == kSetsGroup) return fail(EACCES);
  const auto capabilities = request.tree.attributes.get_xattr(file, tree::kCapabilitiesName);
  if (capabilities.code() == ENODATA) return {};
  return capabilities ? fail(EACCES) : capabilities.error();
}

}  // namespace rsfs::fuse
