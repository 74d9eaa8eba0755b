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

Status change_size(meta::Transaction& transaction, Node& node, std::uint64_t size) {
  if (S_ISDIR(node.inode.mode)) return fail(EISDIR);
  if (!S_ISREG(node.inode.mode)) return fail(EINVAL);
  if (size > meta::kMaxFileBytes) return fail(EFBIG);
  node.inode.mtime = node.inode.ctime;
  return resize(transaction, node.id, node.inode, size);
}

Status apply(meta::Transaction& transaction, Node& node, const AttributeChange& change) {
  if (change.permissions) RSFS_TRY(change_permissions(transaction, node, *change.permissions));
  if (change.size) RSFS_TRY(change_size(transaction, node, *change.size));
  node.inode.uid = change.uid.value_or(node.inode.uid);
  node.inode.gid = change.gid.value_or(node.inode.gid);
  node.inode.atime = change.atime.value_or(node.inode.atime);
  node.inode.mtime = change.mtime.value_or(node.inode.mtime);
  return {};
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

Result<std::vector<std::string>> find_xattr_names(const meta::Reader& reader, NodeId node) {
  std::vector<std::string> names;
  if (RSFS_TRY(load_inode(reader, node)).xattrs == 0) return names;
  const auto collect = [&](std::string_view key, std::string_view) -> Result<meta::Step> {
    names.emplace_back(meta::name_in(key));
    return meta::Step::kContinue;
  };
  const meta::View view(reader, snapshot_of(node));
  RSFS_TRY(view.scan_bytes(meta::keys_of(meta::Table::kXattr, inode_of(node)), collect));
  return names;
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
  const auto edit = [&](meta::Transaction& transaction, Node& edited) {
    return apply(transaction, edited, change);
  };
  const bool cuts_off = change.size && *change.size < RSFS_TRY(get(node)).size;
  const meta::Intent intent = cuts_off ? meta::Intent::kFree : meta::Intent::kKeep;
  // Cutting off many extents takes several transactions.
  while (true) {
    meta::Inode inode = RSFS_TRY(edit_node(database_, intent, node, edit));
    if (!change.size || inode.size == *change.size) return inode;
  }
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
  return database_.read(find_xattr_names, node);
}

Status Attributes::set_xattr(NodeId node, std::string_view name, std::string_view value,
                             XattrMode mode) {
  RSFS_TRY(check_xattr_name(name));
  if (value.size() > meta::kMaxXattrBytes) return fail(E2BIG);
  const auto edit = [&](meta::Transaction& transaction, Node& owner) -> Status {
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
