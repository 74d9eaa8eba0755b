// Requests about a node's attributes and xattrs, and the pool's space.

#include <sys/xattr.h>

#include "fs/fuse/describe.hpp"
#include "fs/fuse/privileges.hpp"
#include "fs/tree/acl.hpp"

namespace rsfs::fuse {
namespace {

using tree::NodeId;

constexpr std::string_view kTrustedPrefix = "trusted.";
// About what the records of a small file take, for the inodes that `df -i` shows as free.
constexpr std::uint64_t kBytesPerFile = 512;

Status reply_attributes(Request& request, NodeId node, const meta::Inode& inode) {
  const Description described = describe(request.adapter.files, node, inode);
  return request.reply(fuse_reply_attr, &described.status, described.cache_seconds);
}

Status get_extended_attributes(Request& request, NodeId node) {
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(node));
  const Description described = describe(request.adapter.files, node, inode);
  struct statx status = with_birth_time(described.status, inode.created);
#if RSFS_LIBFUSE_HAS_STATX
  return request.reply(fuse_reply_statx, 0, &status, described.cache_seconds);
#else
  // The kernel's fuse_statx_out.
  const struct {
    std::uint64_t cache_seconds;
    std::array<std::uint64_t, 3> unused;
    struct statx status;
  } reply{static_cast<std::uint64_t>(described.cache_seconds), {}, status};
  return request.reply(std::as_bytes(std::span(&reply, 1)));
#endif
}

Status get_attributes(Request& request, NodeId node, fuse_file_info* /*info*/) {
  if (Message::current().is_disguised()) return get_extended_attributes(request, node);
  return reply_attributes(request, node, RSFS_TRY(request.tree.attributes.get(node)));
}

tree::AttributeChange change_of(const struct stat& wanted, int fields) {
  const auto has = [&](int field) { return (fields & field) != 0; };
  const Timestamp now = Timestamp::now();
  const auto time = [&](const timespec& given, int field_now) {
    return has(field_now) ? now
                          : Timestamp{given.tv_sec, static_cast<std::uint32_t>(given.tv_nsec)};
  };
  tree::AttributeChange change;
  if (has(FUSE_SET_ATTR_MODE)) change.permissions = wanted.st_mode & ALLPERMS;
  if (has(FUSE_SET_ATTR_UID)) change.uid = wanted.st_uid;
  if (has(FUSE_SET_ATTR_GID)) change.gid = wanted.st_gid;
  if (has(FUSE_SET_ATTR_SIZE)) change.size = static_cast<std::uint64_t>(wanted.st_size);
  if (has(FUSE_SET_ATTR_ATIME)) change.atime = time(wanted.st_atim, FUSE_SET_ATTR_ATIME_NOW);
  if (has(FUSE_SET_ATTR_MTIME)) change.mtime = time(wanted.st_mtim, FUSE_SET_ATTR_MTIME_NOW);
  constexpr int kTouch =
      FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_ATIME_NOW | FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_MTIME_NOW;
  change.is_incidental = fields == kTouch || (fields & ~FUSE_SET_ATTR_KILL_SUID) == 0;
  return change;
}

Status set_attributes(Request& request, NodeId node, struct stat* wanted, int fields,
                      fuse_file_info* /*info*/) {
  tree::AttributeChange change = change_of(*wanted, fields);
  const bool forfeits = (fields & FUSE_SET_ATTR_KILL_SUID) != 0;
  if (!change.permissions && (forfeits || fields == 0)) {
    const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(node));
    // No fields means chown(-1, -1), which the kernel lets anyone ask for, or that a write
    // follows, which drops the bits itself.
    if (forfeits || request.is_from_root() || request.caller().uid == inode.uid) {
      change.permissions = without_set_id(request, inode);
    }
  }
  // Pages that a mapping has changed by now would undo the new mtime when they came later. The
  // kernel sends none while it changes the size.
  if (change.mtime && !change.size && request.adapter.files.is_mappable(node))
    request.adapter.channel->collect_stores({node});
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.set(node, change));
  if (change.size) request.tree.files.forget_allocated(node, {*change.size});
  return reply_attributes(request, node, inode);
}

Status read_link(Request& request, NodeId node) {
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(node));
  if (!S_ISLNK(inode.mode)) return fail(EINVAL);
  return request.reply(fuse_reply_readlink, inode.target.c_str());
}

// The kernel guards only the namespaces that it knows, so no other may be used.
Status check_namespace(std::string_view name) {
  if (name == tree::kAccessAclName || name == tree::kDefaultAclName) return {};
  const std::string_view prefix = name.substr(0, name.find('.') + 1);
  if (prefix != "user." && prefix != "security." && prefix != kTrustedPrefix) {
    return fail(EOPNOTSUPP);
  }
  return name == prefix ? fail(EINVAL) : Status{};
}

// With no room at all, the caller asks only how much it needs.
Status reply_sized(Request& request, std::string_view bytes, std::size_t room) {
  if (room == 0) return request.reply(fuse_reply_xattr, bytes.size());
  if (bytes.size() > room) return fail(ERANGE);
  return request.reply(as_bytes(bytes));
}

Status get_xattr(Request& request, NodeId node, const char* name, std::size_t room) {
  RSFS_TRY(check_namespace(name));
  return reply_sized(request, RSFS_TRY(request.tree.attributes.get_xattr(node, name)), room);
}

Status list_xattrs(Request& request, NodeId node, std::size_t room) {
  std::string list;
  for (const std::string& name : RSFS_TRY(request.tree.attributes.list_xattrs(node))) {
    if (name.starts_with(kTrustedPrefix) && !request.is_from_root()) continue;
    list += name;
    list += '\0';
  }
  return reply_sized(request, list, room);
}

Status set_xattr(Request& request, NodeId node, const char* name, const char* value,
                 std::size_t size, int flags) {
  RSFS_TRY(check_namespace(name));
  if (flags != 0 && flags != XATTR_CREATE && flags != XATTR_REPLACE) return fail(EINVAL);
  tree::XattrMode mode = tree::XattrMode::kAny;
  if (flags == XATTR_CREATE) mode = tree::XattrMode::kCreate;
  if (flags == XATTR_REPLACE) mode = tree::XattrMode::kReplace;
  // This comes first, so that the file is never both setgid and executable by the new ACL.
  if (name == tree::kAccessAclName) RSFS_TRY(drop_foreign_setgid(request, node));
  return request.tree.attributes.set_xattr(node, name, {value, size}, mode);
}

Status remove_xattr(Request& request, NodeId node, const char* name) {
  RSFS_TRY(check_namespace(name));
  return request.tree.attributes.remove_xattr(node, name);
}

Status get_space(Request& request, NodeId /*node*/) {
  const jobs::SpaceStatus space = request.adapter.engine.space();
  struct statvfs status {};
  status.f_bsize = kBlockBytes;
  status.f_frsize = kBlockBytes;
  status.f_blocks = space.total_bytes / kBlockBytes;
  status.f_bfree = minus_or_zero(space.total_bytes, space.used_bytes) / kBlockBytes;
  status.f_bavail = space.available_bytes / kBlockBytes;
  status.f_ffree = space.available_bytes / kBytesPerFile;
  status.f_files = request.tree.database.file_count() + status.f_ffree;
  status.f_namemax = meta::kMaxNameBytes;
  return request.reply(fuse_reply_statfs, &status);
}

}  // namespace

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  operations.getattr = callback<get_attributes>;
#if RSFS_LIBFUSE_HAS_STATX
  operations.statx = [](fuse_req_t request, fuse_ino_t node, int, int, fuse_file_info*) {
    callback<get_extended_attributes>(request, node);
  };
#endif
  operations.setattr = callback<set_attributes>;
  operations.readlink = callback<read_link>;
  operations.getxattr = callback<get_xattr>;
  operations.listxattr = callback<list_xattrs>;
  operations.setxattr = callback<set_xattr>;
  operations.removexattr = callback<remove_xattr>;
  operations.statfs = callback<get_space>;
}

}  // namespace rsfs::fuse
