#include "fs/tree/listing.hpp"

#include <sys/stat.h>

#include "fs/tree/directory.hpp"
#include "fs/tree/snapshots.hpp"

namespace rsfs::tree {
namespace {

constexpr std::uint64_t kSelfCookie = 1;
constexpr std::uint64_t kParentCookie = 2;

Result<Node> load_node(const meta::Reader& reader, NodeId id) {
  meta::Inode inode = RSFS_TRY(load_inode(reader, id));
  return Node{id, std::move(inode)};
}

Result<Node> load_directory(const meta::Reader& reader, NodeId id) {
  Node node = RSFS_TRY(load_node(reader, id));
  if (!S_ISDIR(node.inode.mode)) return fail(ENOTDIR);
  return node;
}

NodeId parent_of(const Node& directory) {
  if (directory.id == kRootNode || directory.id == kSnapshotsNode) return kRootNode;
  if (inode_of(directory.id) == meta::kRootInode) return kSnapshotsNode;
  return node_id(directory.inode.parent, snapshot_of(directory.id));
}

Result<Node> look_up_snapshot(const meta::Reader& reader, std::string_view name) {
  RSFS_TRY(check_name(name));
  const auto snapshot = RSFS_TRY(reader.load<meta::Snapshot>(meta::snapshot_key(name)));
  if (!snapshot) return fail(ENOENT);
  return load_node(reader, node_id(meta::kRootInode, snapshot->generation));
}

// These two append to `items`, which must have room for one more, until it holds `limit`.

Status append_snapshots(const meta::Reader& reader, std::uint64_t after, std::size_t limit,
                        std::vector<DirectoryItem>& items) {
  for (auto& [name, snapshot] : RSFS_TRY(list_snapshots(reader))) {
    const std::uint64_t cookie = meta::kFirstCookie + raw(snapshot.generation);
    if (cookie <= after) continue;
    const NodeId root = node_id(meta::kRootInode, snapshot.generation);
    items.push_back({std::move(name), root, S_IFDIR, cookie});
    if (items.size() == limit) break;
  }
  return {};
}

Status append_children(const meta::Reader& reader, const Node& directory, std::uint64_t after,
                       std::size_t limit, std::vector<DirectoryItem>& items) {
  // Every listing ends with a call that finds nothing: spare it the scan.
  if (directory.inode.size == 0 || after >= directory.inode.next_cookie - 1) return {};
  const InodeId inode = inode_of(directory.id);
  const Generation snapshot = snapshot_of(directory.id);
  const meta::KeyRange keys{meta::listing_key(inode, after + 1),
                            meta::listing_key(inode, directory.inode.next_cookie)};
  const auto append = [&](std::string_view key, meta::Listing listing) -> Result<meta::Step> {
    const NodeId id = node_id(listing.inode, snapshot);
    items.push_back({std::move(listing.name), id, listing.type, meta::number_in(key)});
    return items.size() < limit ? meta::Step::kContinue : meta::Step::kStop;
  };
  return meta::View(reader, snapshot).scan<meta::Listing>(keys, append);
}

}  // namespace

Result<Node> look_up(const meta::Reader& reader, NodeId directory, std::string_view name) {
  if (name == ".") return load_node(reader, directory);
  if (name == "..") {
    const Node child = RSFS_TRY(load_directory(reader, directory));
    return load_node(reader, parent_of(child));
  }
  if (is_reserved(directory, name)) return load_node(reader, kSnapshotsNode);
  if (directory == kSnapshotsNode) return look_up_snapshot(reader, name);

  auto child = RSFS_TRY(find_child(reader, directory, name));
  if (child) return std::move(child->node);
  // Only a miss needs the directory itself, to tell why.
  RSFS_TRY(load_directory(reader, directory));
  return fail(ENOENT);
}

Result<std::vector<DirectoryItem>> list_items(const meta::Reader& reader, NodeId directory,
                                              std::uint64_t cookie, std::size_t limit) {
  const Node node = RSFS_TRY(load_directory(reader, directory));
  std::vector<DirectoryItem> items;
  if (cookie < kSelfCookie && items.size() < limit) {
    items.push_back({".", directory, S_IFDIR, kSelfCookie});
  }
  if (cookie < kParentCookie && items.size() < limit) {
    items.push_back({"..", parent_of(node), S_IFDIR, kParentCookie});
  }
  if (items.size() == limit) return items;
  RSFS_TRY(directory == kSnapshotsNode ? append_snapshots(reader, cookie, limit, items)
                                       : append_children(reader, node, cookie, limit, items));
  return items;
}

}  // namespace rsfs::tree
