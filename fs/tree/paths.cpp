#include "fs/tree/paths.hpp"

#include <algorithm>

#include "fs/tree/snapshots.hpp"

namespace rsfs::tree {
namespace {

// A directory that is its own ancestor is damage, and must not hold us for ever.
constexpr std::size_t kMaxPathBytes = 1U << 20;

struct Name {
  InodeId directory{};
  std::string name;
};

Result<std::optional<Name>> find_name(const meta::View& view, InodeId id,
                                      const meta::Inode& inode) {
  auto hinted = RSFS_TRY(view.get<meta::Listing>(meta::listing_key(inode.parent, inode.cookie)));
  if (hinted && hinted->inode == id) return Name{inode.parent, std::move(hinted->name)};
  std::optional<Name> found;
  const auto visit = [&](std::string_view key, meta::Listing listing) {
    if (listing.inode == id) found = {meta::inode_in(key), std::move(listing.name)};
    return found ? meta::Step::kStop : meta::Step::kContinue;
  };
  if (inode.links > 0)
    RSFS_TRY(view.scan<meta::Listing>(meta::keys_of(meta::Table::kListing), visit));
  return found;
}

}  // namespace

Result<std::optional<std::string>> path_of(const meta::Reader& reader, NodeId node) {
  const Generation snapshot = snapshot_of(node);
  std::string path;
  for (InodeId id = inode_of(node); id != meta::kRootInode;) {
    const meta::Inode inode = RSFS_TRY(load_inode(reader, node_id(id, snapshot)));
    const std::optional<Name> name = RSFS_TRY(find_name(meta::View(reader, snapshot), id, inode));
    if (!name) return std::nullopt;
    if (path.size() > kMaxPathBytes) return fail(ELOOP);
    path.insert(0, '/' + name->name);
    id = name->directory;
  }
  if (snapshot == meta::kLive) return path.empty() ? "/" : path;
  for (const NamedSnapshot& each : RSFS_TRY(list_snapshots(reader))) {
    if (each.snapshot.generation == snapshot)
      return fmt::format("/{}/{}{}", kSnapshotsName, each.name, path);
  }
  return std::nullopt;
}

}  // namespace rsfs::tree
