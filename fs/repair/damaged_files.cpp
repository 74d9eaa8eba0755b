#include "fs/repair/damaged_files.hpp"

#include <algorithm>

#include "fs/meta/stepwise_scan.hpp"
#include "fs/tree/extent_map.hpp"
#include "fs/tree/paths.hpp"

namespace rsfs::repair {
namespace {

struct LostPiece {
  tree::NodeId file{};
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

// The file as it is, or else as the last snapshot that had the extent saw it.
Result<std::optional<tree::NodeId>> find_holder(const meta::Reader& reader,
                                                const meta::BackReference& reference) {
  if (reference.death == meta::kLive) return tree::node_id(reference.inode);
  const std::set<Generation>& snapshots = reader.timeline().snapshots;
  const auto later = snapshots.lower_bound(reference.death);
  if (later == snapshots.begin()) return std::nullopt;
  const tree::NodeId node = tree::node_id(reference.inode, *std::prev(later));
  // The snapshots that saw it may have been deleted since.
  const auto seen =
      RSFS_TRY(tree::find_extents(reader, node, reference.file_offset, reference.file_offset + 1));
  if (seen.empty() || seen.front().range != reference.range) return std::nullopt;
  return node;
}

Status find_pieces(meta::Database& database, SegmentId segment, std::span<const SegmentRange> lost,
                   std::vector<LostPiece>& pieces) {
  const auto visit = [&](std::string_view key, std::string_view value) -> Result<meta::Step> {
    const meta::BackReference reference = RSFS_TRY(meta::BackReference::decode(key, value));
    for (const SegmentRange& range : lost) {
      const std::uint64_t first = std::max(range.offset, reference.range.offset);
      const std::uint64_t limit = std::min(range.end(), reference.range.end());
      if (first >= limit) continue;
      const std::uint64_t offset = reference.file_offset + (first - reference.range.offset);
      const auto holder = RSFS_TRY(database.read(find_holder, reference));
      if (holder) pieces.push_back({*holder, offset, limit - first});
    }
    return meta::Step::kContinue;
  };
  return meta::scan_stepwise(database, meta::BackReference::keys_within(segment), visit);
}

// Adds the pieces of files that have a name to `ranges`.
Status name_pieces(meta::Database& database, std::span<const LostPiece> pieces,
                   std::vector<jobs::DamagedRange>& ranges) {
  std::set<tree::NodeId> files;
  for (const LostPiece& piece : pieces) files.insert(piece.file);
  tree::PathFinder finder(database, std::move(files));
  for (const LostPiece& piece : pieces) {
    auto path = finder.path_of(piece.file);
    if (path.code() == ESTALE) continue;  // It has just been deleted.
    if (RSFS_TRY(path)) ranges.push_back({std::move(**path), piece.offset, piece.length});
  }
  return {};
}

std::vector<jobs::DamagedRange> join_ranges(std::vector<jobs::DamagedRange> ranges) {
  std::ranges::sort(
      ranges, {}, [](const jobs::DamagedRange& each) { return std::tie(each.path, each.offset); });
  std::vector<jobs::DamagedRange> joined;
  for (jobs::DamagedRange& range : ranges) {
    if (!joined.empty() && joined.back().path == range.path &&
        joined.back().offset + joined.back().length == range.offset) {
      joined.back().length += range.length;
    } else {
      joined.push_back(std::move(range));
    }
  }
  return joined;
}

}  // namespace

Result<std::vector<jobs::DamagedRange>> files_with_losses(
    meta::Database& database, const jobs::PersistentState::Losses& losses, std::size_t most) {
  std::vector<jobs::DamagedRange> ranges;
  for (auto loss = losses.begin(); loss != losses.end() && ranges.size() < most;) {
    std::vector<LostPiece> pieces;
    for (; loss != losses.end() && pieces.size() < most; ++loss)
      RSFS_TRY(find_pieces(database, loss->first, loss->second, pieces));
    RSFS_TRY(name_pieces(database, pieces, ranges));
  }
  return join_ranges(std::move(ranges));
}

}  // namespace rsfs::repair
