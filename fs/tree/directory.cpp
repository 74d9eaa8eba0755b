#include "fs/tree/directory.hpp"

#include <sys/stat.h>

#include "fs/tree/xattrs.hpp"

namespace rsfs::tree {
namespace {

meta::Listing listing_of(std::string_view name, const Node& node) {
  return {inode_of(node.id), node.inode.mode & S_IFMT, std::string(name)};
}

// The fields that depend on the type.
Result<meta::Inode> blank_inode(const NewNode& wanted) {
  meta::Inode inode{.mode = wanted.mode & (S_IFMT | ALLPERMS), .links = 1};
  switch (wanted.mode & S_IFMT) {
    case S_IFDIR:
      inode.links = 2;
      inode.next_cookie = meta::kFirstCookie;
      return inode;
    case S_IFLNK:
      if (wanted.target.empty()) return fail(ENOENT);
      if (wanted.target.size() > meta::kMaxTargetBytes) return fail(ENAMETOOLONG);
      if (wanted.target.find('\0') != std::string::npos) return fail(EINVAL);
      inode.mode = S_IFLNK | ACCESSPERMS;
      inode.target = wanted.target;
      inode.size = wanted.target.size();
      return inode;
    case S_IFCHR:
    case S_IFBLK:
      inode.device = wanted.device;
      return inode;
    case S_IFREG:
    case S_IFIFO:
    case S_IFSOCK:
      return inode;
    default:
      return fail(EINVAL);
  }
}

}  // namespace

Status check_name(std::string_view name) {
  if (name.size() > meta::kMaxNameBytes) return fail(ENAMETOOLONG);
  if (!meta::is_valid_name(name)) return fail(EINVAL);
  return {};
}

Result<std::optional<Child>> find_child(const meta::Reader& reader, NodeId directory,
                                        std::string_view name) {
  RSFS_TRY(check_name(name));
  const meta::View view(reader, snapshot_of(directory));
  const auto entry = RSFS_TRY(view.get<meta::Entry>(meta::entry_key(inode_of(directory), name)));
  if (!entry) return std::nullopt;
  const NodeId id = node_id(entry->inode, snapshot_of(directory));
  meta::Inode inode = RSFS_TRY(load_inode(reader, id));
  return Child{name, entry->cookie, {id, std::move(inode)}};
}

Result<Directory> Directory::open(meta::Transaction& transaction, NodeId id, Timestamp now) {
  meta::Inode inode = RSFS_TRY(load_for_change(transaction, id));
  if (!S_ISDIR(inode.mode)) return fail(ENOTDIR);
  if (inode.links == 0) return fail(ENOENT);
  RSFS_TRY(check_not_immutable(inode));
  return Directory(transaction, {id, std::move(inode)}, now);
}

Result<std::optional<Child>> Directory::find_to_change(std::string_view name) const {
  if (is_reserved(node_.id, name)) return fail(EBUSY);
  std::optional<Child> child = RSFS_TRY(find_child(*transaction_, node_.id, name));
  if (!child) return child;
  RSFS_TRY(check_unprotected(node_.inode));
  RSFS_TRY(check_unprotected(child->node.inode));
  return child;
}

Status Directory::check_unused(std::string_view name) const {
  if (is_reserved(node_.id, name) || RSFS_TRY(find_child(*transaction_, node_.id, name)))
    return fail(EEXIST);
  return {};
}

Result<Node> Directory::make_node(const NewNode& wanted, const Caller& caller) {
  Node node{.inode = RSFS_TRY(blank_inode(wanted))};
  node.id = node_id(RSFS_TRY(transaction_->new_inode()));
  transaction_->count_files(1);
  if (S_ISREG(wanted.mode) || S_ISDIR(wanted.mode))
    node.inode.flags = node_.inode.flags & meta::kNoDump;
  node.inode.atime = node.inode.created = now_;
  node.inode.mtime = now_;
  node.inode.uid = caller.uid;
  node.inode.gid = caller.gid;
  if ((node_.inode.mode & S_ISGID) != 0) {
    node.inode.gid = node_.inode.gid;
    if (S_ISDIR(wanted.mode)) node.inode.mode |= S_ISGID;
  }
  if (!S_ISLNK(wanted.mode)) RSFS_TRY(inherit_permissions(node, caller.umask));
  return node;
}

// A default ACL takes the place of the umask.
Status Directory::inherit_permissions(Node& node, std::uint32_t umask) {
  auto acl = RSFS_TRY(find_acl(*transaction_, node_, kDefaultAclName));
  const std::uint32_t withheld = acl ? ~acl->permissions() : umask;
  node.inode.mode &= ~(withheld & ACCESSPERMS);
  if (!acl) return {};
  if (S_ISDIR(node.inode.mode)) {
    RSFS_TRY(add_xattr(*transaction_, node, kDefaultAclName, acl->bytes()));
  }
  if (acl->is_minimal()) return {};
  acl->set_permissions(node.inode.mode);
  return add_xattr(*transaction_, node, kAccessAclName, acl->bytes());
}

Status Directory::add(std::string_view name, Node& node) {
  RSFS_TRY(count_in(node));
  const std::uint64_t cookie = node_.inode.next_cookie++;
  meta::insert(*transaction_, meta::entry_key(id(), name), meta::Entry{inode_of(node.id), cookie});
  meta::insert(*transaction_, meta::listing_key(id(), cookie), listing_of(name, node));
  return point_back(node, cookie);
}

Status Directory::replace(const Child& child, Node& node) {
  count_out(child.node);
  RSFS_TRY(count_in(node));
  RSFS_TRY(meta::update(*transaction_, meta::entry_key(id(), child.name),
                        meta::Entry{inode_of(node.id), child.cookie}));
  RSFS_TRY(meta::update(*transaction_, meta::listing_key(id(), child.cookie),
                        listing_of(child.name, node)));
  return point_back(node, child.cookie);
}

Status Directory::remove(const Child& child) {
  count_out(child.node);
  RSFS_TRY(meta::remove(*transaction_, meta::entry_key(id(), child.name)));
  return meta::remove(*transaction_, meta::listing_key(id(), child.cookie));
}

Status Directory::rename(Child& child, std::string_view name) {
  RSFS_TRY(meta::remove(*transaction_, meta::entry_key(id(), child.name)));
  child.name = name;
  return replace(child, child.node);
}

Status Directory::save() {
  node_.inode.mtime = now_;
  node_.inode.ctime = now_;
  return save_inode(*transaction_, node_.id, node_.inode);
}

Status Directory::count_in(const Node& node) {
  if (S_ISDIR(node.inode.mode)) {
    if (node_.inode.links == UINT32_MAX) return fail(EMLINK);
    ++node_.inode.links;
  }
  ++node_.inode.size;
  return {};
}

void Directory::count_out(const Node& node) {
  if (S_ISDIR(node.inode.mode)) --node_.inode.links;
  --node_.inode.size;
}

Status Directory::point_back(Node& node, std::uint64_t cookie) {
  node.inode.parent = id();
  node.inode.cookie = cookie;
  node.inode.ctime = now_;
  return save_inode(*transaction_, node.id, node.inode);
}

Status drop_link(meta::Transaction& transaction, Orphans& orphans, Node& node, Timestamp now) {
  const bool is_directory = S_ISDIR(node.inode.mode);
  if (is_directory && node.inode.size != 0) return fail(ENOTEMPTY);
  node.inode.links = is_directory ? 0 : node.inode.links - 1;
  node.inode.ctime = now;
  if (node.inode.links == 0) orphans.add(transaction, inode_of(node.id));
  return save_inode(transaction, node.id, node.inode);
}

}  // namespace rsfs::tree
