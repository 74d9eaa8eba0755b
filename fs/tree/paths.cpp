#include "fs/tree/paths.hpp"

#include "fs/meta/stepwise_scan.hpp"
#include "fs/tree/snapshots.hpp"

namespace rsfs::tree {
namespace {

// A directory that is its own ancestor is damage, and must not hold us for ever.
constexpr std::size_t kMaxPathBytes = 1U << 20;

}  // namespace

Status PathFinder::search(Generation snapshot) {
  const auto visit = [&](std::string_view key, std::string_view value) -> Result<meta::Step> {
    meta::Listing listing = RSFS_TRY(meta::decode<meta::Versioned<meta::Listing>>(value)).record;
    const NodeId node = node_id(listing.inode, snapshot);
    if (nodes_.contains(node))
      found_.try_emplace(node, Name{meta::inode_in(key), std::move(listing.name)});
    return found_.size() < nodes_.size() ? meta::Step::kContinue : meta::Step::kStop;
  };
  RSFS_TRY(meta::scan_stepwise(database_, meta::keys_of(meta::Table::kListing), visit, snapshot));
  searched_.insert(snapshot);
  return {};
}

Result<std::optional<PathFinder::Name>> PathFinder::find_name(NodeId node) {
  bool has_names = false;
  const auto newest_name = [&](const meta::Reader& reader) -> Result<std::optional<Name>> {
    const meta::Inode inode = RSFS_TRY(load_inode(reader, node));
    has_names = inode.links > 0;
    const meta::View view(reader, snapshot_of(node));
    auto listing = RSFS_TRY(view.get<meta::Listing>(meta::listing_key(inode.parent, inode.cookie)));
    if (!listing || listing->inode != inode_of(node)) return std::nullopt;
    return Name{inode.parent, std::move(listing->name)};
  };
  if (auto name = RSFS_TRY(database_.read(newest_name)); name || !has_names) return name;
  if (nodes_.insert(node).second || !searched_.contains(snapshot_of(node)))
    RSFS_TRY(search(snapshot_of(node)));
  if (const auto found = found_.find(node); found != found_.end()) return found->second;
  return database_.read(newest_name);  // It may have been renamed during the search.
}

Result<std::optional<std::string>> PathFinder::path_of(NodeId node) {
  const Generation snapshot = snapshot_of(node);
  std::string path;
  for (InodeId id = inode_of(node); id != meta::kRootInode;) {
    const std::optional<Name> name = RSFS_TRY(find_name(node_id(id, snapshot)));
    if (!name) return std::nullopt;
    if (path.size() > kMaxPathBytes) return fail(ELOOP);
    path.insert(0, '/' + name->name);
    id = name->directory;
  }
  if (snapshot == meta::kLive) return path.empty() ? "/" : path;
  for (const NamedSnapshot& each : RSFS_TRY(database_.read(list_snapshots))) {
    if (each.snapshot.generation == snapshot)
      return fmt::format("/{}/{}{}", kSnapshotsName, each.name, path);
  }
  return std::nullopt;
}

}  // namespace rsfs::tree
