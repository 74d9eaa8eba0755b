#include "fs/tree/names.hpp"

#include <sys/stat.h>

#include "fs/tree/listing.hpp"
#include "fs/tree/rename.hpp"

namespace rsfs::tree {

Result<Node> Names::lookup(NodeId directory, std::string_view name) const {
  Node found = RSFS_TRY(database_.read(look_up, directory, name));
  // An NFS handle must not open a file that is half deleted.
  const bool is_orphan = found.inode.links == 0 && snapshot_of(found.id) == meta::kLive;
  if (is_orphan && !orphans_.holds(found.id)) return fail(ESTALE);
  return found;
}

Result<std::vector<DirectoryItem>> Names::list(NodeId directory, std::uint64_t cookie,
                                               std::size_t limit) const {
  return database_.read(list_items, directory, cookie, limit);
}

Result<Node> Names::create(NodeId directory, std::string_view name, const NewNode& node,
                           const Caller& caller) {
  return database_.run(meta::Intent::kGrow, [&](meta::Transaction& transaction) -> Result<Node> {
    auto parent = RSFS_TRY(Directory::open(transaction, directory, Timestamp::now()));
    RSFS_TRY(parent.check_unused(name));
    Node created = RSFS_TRY(parent.make_node(node, caller));
    RSFS_TRY(parent.add(name, created));
    RSFS_TRY(parent.save());
    return created;
  });
}

Result<Node> Names::create_without_name(NodeId directory, std::uint32_t permissions,
                                        const Caller& caller) {
  return database_.run(meta::Intent::kGrow, [&](meta::Transaction& transaction) -> Result<Node> {
    const Timestamp now = Timestamp::now();
    auto parent = RSFS_TRY(Directory::open(transaction, directory, now));
    Node file = RSFS_TRY(parent.make_node({S_IFREG | (permissions & ALLPERMS)}, caller));
    file.inode.links = 0;
    file.inode.ctime = now;
    file.inode.parent = inode_of(directory);
    orphans_.add(transaction, inode_of(file.id), Orphans::Origin::kMadeWithoutName);
    RSFS_TRY(save_inode(transaction, file.id, file.inode));
    return file;
  });
}

Result<Node> Names::link(NodeId node, NodeId directory, std::string_view name) {
  return database_.run(meta::Intent::kGrow, [&](meta::Transaction& transaction) -> Result<Node> {
    auto parent = RSFS_TRY(Directory::open(transaction, directory, Timestamp::now()));
    RSFS_TRY(parent.check_unused(name));
    Node linked{node, RSFS_TRY(load_for_change(transaction, node))};
    if (S_ISDIR(linked.inode.mode)) return fail(EPERM);
    RSFS_TRY(check_unprotected(linked.inode));
    if (linked.inode.links == 0) RSFS_TRY(orphans_.adopt(transaction, inode_of(node)));
    if (linked.inode.links >= kMaxLinks) return fail(EMLINK);
    ++linked.inode.links;
    RSFS_TRY(parent.add(name, linked));
    RSFS_TRY(parent.save());
    return linked;
  });
}

Status Names::unlink(NodeId directory, std::string_view name) {
  return remove(directory, name, false);
}

Status Names::remove_directory(NodeId directory, std::string_view name) {
  return remove(directory, name, true);
}

Status Names::remove(NodeId directory, std::string_view name, bool is_directory) {
  return database_.run(meta::Intent::kFree, [&](meta::Transaction& transaction) -> Status {
    const Timestamp now = Timestamp::now();
    auto parent = RSFS_TRY(Directory::open(transaction, directory, now));
    auto child = RSFS_TRY(parent.find_to_change(name));
    if (!child) return fail(ENOENT);
    if (S_ISDIR(child->node.inode.mode) != is_directory)
      return fail(is_directory ? ENOTDIR : EISDIR);
    RSFS_TRY(drop_link(transaction, orphans_, child->node, now));
    RSFS_TRY(parent.remove(*child));
    return parent.save();
  });
}

Status Names::rename(NodeId from_directory, std::string_view from_name, NodeId to_directory,
                     std::string_view to_name, RenameFlags flags, const Caller& caller) {
  if (flags.exchange && (flags.no_replace || flags.whiteout)) return fail(EINVAL);
  const auto intent = flags.whiteout ? meta::Intent::kGrow : meta::Intent::kKeep;
  return database_.run(intent, [&](meta::Transaction& transaction) -> Status {
    const Timestamp now = Timestamp::now();
    auto from = RSFS_TRY(Directory::open(transaction, from_directory, now));
    std::optional<Directory> other;
    if (to_directory != from_directory) {
      other = RSFS_TRY(Directory::open(transaction, to_directory, now));
    }
    Rename change{transaction, orphans_, from, other ? *other : from, flags, caller, now};
    if (!RSFS_TRY(change.run(from_name, to_name))) return {};
    RSFS_TRY(from.save());
    return other ? other->save() : Status();
  });
}

}  // namespace rsfs::tree
