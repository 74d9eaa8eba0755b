#include "fs/tree/attributes.hpp"

#include <sys/stat.h>

#include "fs/tree/extent_map.hpp"
#include "fs/tree/xattrs.hpp"

namespace rsfs::tree {
namespace {

bool is_acl_name(std::string_view name) {
  return name == kAccessAclName || name == kDefaultAclName;
}

Status check_xattr_name(std::string_view name) {
  if (name.empty() || name.size() > meta::kMaxNameBytes) return fail(ERANGE);
  if (name.find('\0') != std::string_view::npos) return fail(EINVAL);
  return {};
}

Status change_permissions(meta::Transaction& transaction, Node& node, std::uint32_t permissions) {
  node.inode.mode = (node.inode.mode & S_IFMT) | (permissions & ALLPERMS);
  auto acl = RSFS_TRY(find_acl(transaction, node, kAccessAclName));
  if (!acl) return {};
  acl->set_permissions(permissions);
  return replace_xattr(transaction, node, kAccessAclName, acl->bytes());
}

Result<bool> change_size(meta::Transaction& transaction, Node& node, std::uint64_t size) {
  if (S_ISDIR(node.inode.mode)) return fail(EISDIR);
  if (!S_ISREG(node.inode.mode)) return fail(EINVAL);
  if (size > meta::kMaxFileBytes) return fail(EFBIG);
  node.inode.mtime = node.inode.ctime;
  return resize(transaction, node.id, node.inode, size);
}

// False if the size needs another transaction.
Result<bool> apply(meta::Transaction& transaction, Node& node, const AttributeChange& change) {
  RSFS_TRY(change.is_incidental ? check_not_immutable(node.inode) : check_unprotected(node.inode));
  if (change.permissions) RSFS_TRY(change_permissions(transaction, node, *change.permissions));
  const bool is_done = !change.size || RSFS_TRY(change_size(transaction, node, *change.size));
  node.inode.uid = change.uid.value_or(node.inode.uid);
  node.inode.gid = change.gid.value_or(node.inode.gid);
  node.inode.atime = change.atime.value_or(node.inode.atime);
  node.inode.mtime = change.mtime.value_or(node.inode.mtime);
  return is_done;
}

// Brings the mode in step with an ACL that is being set, and says whether the ACL must be stored.
Result<bool> adopt_acl(meta::Inode& inode, std::string_view name, std::string_view value) {
  if (S_ISLNK(inode.mode)) return fail(EOPNOTSUPP);
  const Acl acl = RSFS_TRY(Acl::parse(value));
  if (name == kDefaultAclName) {
    if (!S_ISDIR(inode.mode)) return fail(EACCES);
    return true;
  }
  inode.mode = (inode.mode & ~std::uint32_t{ACCESSPERMS}) | acl.permissions();
  return !acl.is_minimal();
}

bool cuts_something_off(const meta::Inode& inode, std::uint64_t size) {
  return size < inode.size || (size == inode.size && inode.reserved_bytes > 0);
}

bool is_atime_due(const meta::Inode& inode) {
  constexpr std::int64_t kDaySeconds = std::int64_t{24} * 60 * 60;
  return inode.atime <= inode.mtime || inode.atime <= inode.ctime ||
         inode.atime.seconds <= Timestamp::now().seconds - kDaySeconds;
}

// Runs `edit` on the node, with its ctime set, in a transaction of its own.
Result<meta::Inode> edit_node(meta::Database& database, meta::Intent intent, NodeId id,
                              FunctionRef<Status(meta::Transaction&, Node&)> edit) {
  Node node{id};
  const auto work = [&](meta::Transaction& transaction) -> Status {
    node.inode = RSFS_TRY(load_for_change(transaction, id));
    node.inode.ctime = Timestamp::now();
    RSFS_TRY(edit(transaction, node));
    return save_inode(transaction, id, node.inode);
  };
  RSFS_TRY(database.run(intent, work));
  return std::move(node.inode);
}

}  // namespace

Result<meta::Inode> Attributes::get(NodeId node) const { return database_.read(load_inode, node); }

Result<meta::Inode> Attributes::set(NodeId node, const AttributeChange& change) {
  bool is_done = false;
  const auto edit = [&](meta::Transaction& transaction, Node& edited) -> Status {
    is_done = RSFS_TRY(apply(transaction, edited, change));
    return {};
  };
  const bool cuts_off = change.size && cuts_something_off(RSFS_TRY(get(node)), *change.size);
  const meta::Intent intent = cuts_off ? meta::Intent::kFree : meta::Intent::kKeep;
  // Cutting off many extents takes several transactions.
  while (true) {
    meta::Inode inode = RSFS_TRY(edit_node(database_, intent, node, edit));
    if (is_done) return inode;
  }
}

Status Attributes::set_flags(NodeId node, std::uint32_t flags) {
  if ((flags & ~(meta::kImmutable | meta::kAppendOnly | meta::kNoDump)) != 0)
    return fail(EOPNOTSUPP);
  if (node == kSnapshotsNode || snapshot_of(node) != meta::kLive) return fail(EROFS);
  if (flags == RSFS_TRY(get(node)).flags) return {};
  RSFS_TRY(database_.use_feature(pool::kFileFlags));
  const auto edit = [&](meta::Transaction&, Node& edited) -> Status {
    if ((flags & meta::kImmutable) != 0) RSFS_TRY(check_not_immutable(edited.inode));
    edited.inode.flags = flags;
    return {};
  };
  // A protected file must not keep a full pool from deleting.
  const bool unprotects = (flags & (meta::kImmutable | meta::kAppendOnly)) == 0;
  RSFS_TRY(
      edit_node(database_, unprotects ? meta::Intent::kFree : meta::Intent::kKeep, node, edit));
  return {};
}

Result<bool> Attributes::note_read(NodeId node, AtimeRule rule) {
  if (rule == AtimeRule::kNever || snapshot_of(node) != meta::kLive) return false;
  if (rule == AtimeRule::kRelative && !is_atime_due(RSFS_TRY(get(node)))) return false;
  if (!database_.has_room_for_changes()) return false;  // A read must not wait for compaction.
  return database_.run(meta::Intent::kKeep, [&](meta::Transaction& transaction) -> Result<bool> {
    meta::Inode inode = RSFS_TRY(load_for_change(transaction, node));
    inode.atime = Timestamp::now();
    RSFS_TRY(save_inode(transaction, node, inode));
    return true;
  });
}

Result<std::string> Attributes::get_xattr(NodeId node, std::string_view name) const {
  RSFS_TRY(check_xattr_name(name));
  return database_.read([&](const meta::Reader& reader) -> Result<std::string> {
    const Node owner{node, RSFS_TRY(load_inode(reader, node))};
    auto value = RSFS_TRY(find_xattr(reader, owner, name));
    if (!value) return fail(ENODATA);
    return std::move(*value);
  });
}

Result<std::vector<std::string>> Attributes::list_xattrs(NodeId node) const {
  return database_.read([&](const meta::Reader& reader) -> Result<std::vector<std::string>> {
    const Node owner{node, RSFS_TRY(load_inode(reader, node))};
    return find_xattr_names(reader, owner);
  });
}

Status Attributes::set_xattr(NodeId node, std::string_view name, std::string_view value,
                             XattrMode mode) {
  RSFS_TRY(check_xattr_name(name));
  if (value.size() > meta::kMaxXattrBytes) return fail(E2BIG);
  const auto edit = [&](meta::Transaction& transaction, Node& owner) -> Status {
    RSFS_TRY(check_unprotected(owner.inode));
    const bool exists = RSFS_TRY(find_xattr(transaction, owner, name)).has_value();
    if (exists && mode == XattrMode::kCreate) return fail(EEXIST);
    if (!exists && mode == XattrMode::kReplace) return fail(ENODATA);
    if (is_acl_name(name) && !RSFS_TRY(adopt_acl(owner.inode, name, value))) {
      return exists ? erase_xattr(transaction, owner, name) : Status{};
    }
    return exists ? replace_xattr(transaction, owner, name, value)
                  : add_xattr(transaction, owner, name, value);
  };
  RSFS_TRY(edit_node(database_, meta::Intent::kGrow, node, edit));
  return {};
}

Status Attributes::remove_xattr(NodeId node, std::string_view name) {
  RSFS_TRY(check_xattr_name(name));
  const auto edit = [&](meta::Transaction& transaction, Node& owner) -> Status {
    // A file loses its capabilities before each write, an append too.
    RSFS_TRY(name == kCapabilitiesName ? check_not_immutable(owner.inode)
                                       : check_unprotected(owner.inode));
    if (RSFS_TRY(find_xattr(transaction, owner, name))) {
      return erase_xattr(transaction, owner, name);
    }
    // As on ext4, and as `cp -p` expects, there is always an ACL to remove.
    return is_acl_name(name) ? Status{} : fail(ENODATA);
  };
  RSFS_TRY(edit_node(database_, meta::Intent::kFree, node, edit));
  return {};
}

}  // namespace rsfs::tree
