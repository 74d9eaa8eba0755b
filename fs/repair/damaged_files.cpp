#include "fs/repair/damaged_files.hpp"

#include <algorithm>

#include "fs/tree/extent_map.hpp"
#include "fs/tree/paths.hpp"

namespace rsfs::repair {
namespace {

// The file as it is, or else as the last snapshot that can have had the extent saw it.
std::optional<tree::NodeId> holder_of(const meta::BackReference& reference,
                                      const meta::Timeline& timeline) {
  if (reference.death == meta::kLive) return tree::node_id(reference.inode);
  const auto later = timeline.snapshots.lower_bound(reference.death);
  if (later == timeline.snapshots.begin()) return std::nullopt;
  return tree::node_id(reference.inode, *std::prev(later));
}

class DamageFinder {
 public:
  Status add(const meta::Reader& reader, SegmentId segment, std::span<const SegmentRange> lost) {
    for (const meta::BackReference& reference :
         RSFS_TRY(tree::find_back_references(reader, meta::BackReference::keys_within(segment)))) {
      for (const SegmentRange& range : lost) {
        const std::uint64_t first = std::max(range.offset, reference.range.offset);
        const std::uint64_t limit = std::min(range.end(), reference.range.end());
        if (first >= limit) continue;
        const std::uint64_t offset = reference.file_offset + (first - reference.range.offset);
        const auto path = RSFS_TRY(path_for(reader, reference));
        if (path) found_.push_back({*path, offset, limit - first});
      }
    }
    return {};
  }

  [[nodiscard]] std::size_t size() const { return found_.size(); }

  std::vector<jobs::DamagedRange> joined() {
    std::ranges::sort(found_, {}, [](const jobs::DamagedRange& each) {
      return std::tie(each.path, each.offset);
    });
    std::vector<jobs::DamagedRange> all;
    for (jobs::DamagedRange& range : found_) {
      if (!all.empty() && all.back().path == range.path &&
          all.back().offset + all.back().length == range.offset) {
        all.back().length += range.length;
      } else {
        all.push_back(std::move(range));
      }
    }
    return all;
  }

 private:
  Result<std::optional<std::string>> path_for(const meta::Reader& reader,
                                              const meta::BackReference& reference) {
    const std::optional<tree::NodeId> node = holder_of(reference, reader.timeline());
    if (!node) return std::nullopt;
    if (reference.death != meta::kLive) {  // The snapshots that saw it may have been deleted since.
      const auto seen = RSFS_TRY(
          tree::find_extents(reader, *node, reference.file_offset, reference.file_offset + 1));
      if (seen.empty() || seen.front().range != reference.range) return std::nullopt;
    }
    if (!paths_.contains(*node)) paths_[*node] = RSFS_TRY(tree::path_of(reader, *node));
    return paths_[*node];
  }

  std::map<tree::NodeId, std::optional<std::string>> paths_;
  std::vector<jobs::DamagedRange> found_;
};

}  // namespace

Result<std::vector<jobs::DamagedRange>> files_with_losses(
    meta::Database& database, const jobs::PersistentState::Losses& losses, std::size_t most) {
  DamageFinder finder;
  for (const auto& [segment, lost] : losses) {
    if (finder.size() >= most) break;
    RSFS_TRY(finder.add(database.read(), segment, lost));
  }
  return finder.joined();
}

}  // namespace rsfs::repair
