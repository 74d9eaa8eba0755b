#include "fs/extract/surviving_names.hpp"

#include <algorithm>

namespace rsfs::extract {

SurvivingNames find_surviving_names(meta::Database& database, tree::NodeId directory,
                                    std::uint64_t after) {
  constexpr std::uint64_t kMostCookiesTried = 1U << 20;
  SurvivingNames found;
  if (directory == tree::kSnapshotsNode) return found;
  const InodeId inode = tree::inode_of(directory);
  const Generation snapshot = tree::snapshot_of(directory);
  const meta::Reader reader = database.read_alone();
  const meta::View view(reader, snapshot);
  const auto add = [&](std::string_view name, InodeId child, std::uint64_t cookie) {
    if (cookie > after) found.nodes.emplace(name, tree::node_id(child, snapshot));
    return meta::Step::kContinue;
  };
  const auto add_listing = [&](std::string_view key, const meta::Listing& listing) {
    return add(listing.name, listing.inode, meta::number_in(key));
  };
  const auto add_entry = [&](std::string_view key, meta::Entry entry) {
    return add(meta::name_in(key), entry.inode, entry.cookie);
  };
  found.complete =
      view.scan<meta::Listing>(meta::keys_of(meta::Table::kListing, inode), add_listing) ||
      view.scan<meta::Entry>(meta::keys_of(meta::Table::kEntry, inode), add_entry);
  if (found.complete) return found;

  // A scan ends at the first loss, but a lookup fails only if that very record is in doubt.
  const Result<meta::Inode> own = tree::load_inode(reader, directory);
  const std::uint64_t limit = own ? std::min(own->next_cookie, after + kMostCookiesTried) : 0;
  for (std::uint64_t cookie = after + 1; cookie < limit; ++cookie) {
    const auto listing = view.get<meta::Listing>(meta::listing_key(inode, cookie));
    if (listing && *listing) add((*listing)->name, (*listing)->inode, cookie);
  }
  return found;
}

}  // namespace rsfs::extract
