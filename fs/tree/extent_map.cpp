#include "fs/tree/extent_map.hpp"

#include <algorithm>

#include "fs/tree/reservations.hpp"

namespace rsfs::tree {
namespace {

using meta::Step;
using VersionedExtent = meta::Versioned<meta::Extent>;

// Visits the extents that end after `after`, and at or before `last`.
Status scan_ends(const meta::Reader& reader, NodeId file, std::uint64_t after, std::uint64_t last,
                 meta::Order order, FunctionRef<Step(const Mapping&)> visit) {
  const auto decode = [&](std::string_view key, std::string_view value) -> Result<Step> {
    return visit(RSFS_TRY(decode_mapping(key, value)));
  };
  const InodeId inode = inode_of(file);
  return meta::View(reader, snapshot_of(file))
      .scan_bytes({meta::extent_key(inode, after + 1), meta::extent_key(inode, last + 1)}, decode,
                  order);
}

// Extents and their back-references of one file that have the same death.
class Records {
 public:
  Records(meta::Transaction& transaction, InodeId inode, Generation death = meta::kLive)
      : transaction_(transaction), inode_(inode), death_(death) {}

  Result<std::optional<Mapping>> ending_at(std::uint64_t file_end) const {
    const std::string key = meta::extent_key(inode_, file_end);
    const auto value =
        RSFS_TRY(transaction_.get(death_ == meta::kLive ? key : meta::history_key(key, death_)));
    if (!value) return std::nullopt;
    return RSFS_TRY(decode_mapping(key, *value));
  }

  // No other extent may cover any of the mapping's bytes.
  void add(const Mapping& mapping) {
    std::string key = meta::extent_key(inode_, mapping.file_end());
    std::string value = meta::encode(VersionedExtent{mapping.birth, {mapping.range}});
    if (death_ == meta::kLive) {
      transaction_.add(std::move(key), std::move(value));
    } else {
      meta::put_history(transaction_, key, death_, std::move(value));
    }
    const meta::BackReference reference = reference_to(mapping);
    transaction_.add(reference.key(), reference.value());
  }

  // Adds `mapping`, and merges it with the extent `before` it if that is possible.
  void add_after(const std::optional<Mapping>& before, const Mapping& mapping) {
    const bool joins = before && before->birth == mapping.birth &&
                       before->range.continues_with(mapping.range) &&
                       before->range.length + mapping.range.length <= meta::kMaxExtentBytes;
    if (!joins) return add(mapping);
    erase(*before);
    add({before->file_offset, before->range.part(0, before->range.length + mapping.range.length),
         mapping.birth});
  }

  void erase(const Mapping& mapping) {
    std::string key = meta::extent_key(inode_, mapping.file_end());
    if (death_ == meta::kLive) {
      transaction_.erase(std::move(key));
    } else {
      meta::erase_history(transaction_, key, death_);
    }
    transaction_.erase(reference_to(mapping).key());
  }

 private:
  [[nodiscard]] meta::BackReference reference_to(const Mapping& mapping) const {
    return {mapping.range, inode_, mapping.file_offset, death_};
  }

  meta::Transaction& transaction_;
  InodeId inode_;
  Generation death_;
};

// Cuts the bytes from `first` to `limit` out of a live extent. What is left keeps its birth, and
// only what was cut out goes to history, so no byte is ever referenced twice on a snapshot's
// account.
void carve(meta::Transaction& transaction, NodeId file, meta::Inode& inode, const Mapping& extent,
           std::uint64_t first, std::uint64_t limit) {
  Records live(transaction, inode_of(file));
  live.erase(extent);
  if (extent.file_offset < first) live.add(extent.clipped(extent.file_offset, first));
  if (extent.file_end() > limit) live.add(extent.clipped(limit, extent.file_end()));
  const Mapping cut = extent.clipped(first, limit);
  const meta::Timeline& timeline = transaction.timeline();
  if (timeline.sees(cut.birth, timeline.current)) {
    Records(transaction, inode_of(file), timeline.current).add(cut);
  } else {
    transaction.drop_reference(cut.range);
  }
  inode.mapped_bytes = minus_or_zero(inode.mapped_bytes, cut.range.length);
}

// Most files have one extent, which is quicker to look up than to scan for.
Result<std::vector<Mapping>> find_extents_to_end(meta::Transaction& transaction, NodeId file,
                                                 const meta::Inode& inode, std::uint64_t first) {
  const auto last = RSFS_TRY(Records(transaction, inode_of(file)).ending_at(inode.size));
  if (last && last->file_offset <= first) return std::vector{*last};
  return find_extents(transaction, file, first, inode.size, kExtentsPerTransaction);
}

// The pieces of `copy` that hold the bytes from `skip` to `skip + length` of the whole.
std::vector<SegmentRange> pieces_of(std::span<const SegmentRange> copy, std::uint64_t skip,
                                    std::uint64_t length) {
  std::vector<SegmentRange> pieces;
  for (const SegmentRange& range : copy) {
    const std::uint64_t count = std::min(length, minus_or_zero(range.length, skip));
    if (count > 0) pieces.push_back(range.part(skip, count));
    skip = minus_or_zero(skip, range.length);
    length -= count;
  }
  RSFS_ASSERT(length == 0);
  return pieces;
}

Status move_extent(meta::Transaction& transaction, const meta::BackReference& reference,
                   std::span<const SegmentRange> pieces, bool join) {
  Records records(transaction, reference.inode, reference.death);
  const auto old = RSFS_TRY(records.ending_at(reference.file_offset + reference.range.length));
  if (!old || old->range != reference.range) {
    return fail(EIO, "an extent of inode {} and its back-reference disagree", raw(reference.inode));
  }
  std::optional<Mapping> before;
  if (join && reference.death == meta::kLive)
    before = RSFS_TRY(records.ending_at(old->file_offset));
  records.erase(*old);
  transaction.drop_reference(old->range);
  std::uint64_t file_offset = old->file_offset;
  for (const SegmentRange& piece : pieces) {
    records.add_after(std::exchange(before, std::nullopt), {file_offset, piece, old->birth});
    file_offset += piece.length;
  }
  return {};
}

}  // namespace

Mapping Mapping::clipped(std::uint64_t first, std::uint64_t limit) const {
  first = std::max(first, file_offset);
  limit = std::min(limit, file_end());
  RSFS_ASSERT(first < limit);
  return {first, range.part(first - file_offset, limit - first), birth};
}

Result<Mapping> decode_mapping(std::string_view key, std::string_view value) {
  const VersionedExtent extent = RSFS_TRY(meta::decode<VersionedExtent>(value));
  const SegmentRange& range = extent.record.range;
  const std::uint64_t end = meta::number_in(key);
  if (end > meta::kMaxFileBytes || end < range.length) return fail(EIO, "malformed extent");
  return Mapping{end - range.length, range, extent.birth};
}

Result<std::vector<Mapping>> find_extents(const meta::Reader& reader, NodeId file,
                                          std::uint64_t first, std::uint64_t limit,
                                          std::size_t most) {
  std::vector<Mapping> found;
  if (first >= limit) return found;
  const auto add = [&](const Mapping& extent) {
    if (extent.file_offset < limit) found.push_back(extent);
    return extent.file_end() < limit && found.size() < most ? Step::kContinue : Step::kStop;
  };
  RSFS_TRY(
      scan_ends(reader, file, first, limit + meta::kMaxExtentBytes, meta::Order::kAscending, add));
  return found;
}

Status unmap(meta::Transaction& transaction, NodeId file, meta::Inode& inode, std::uint64_t first,
             std::uint64_t limit) {
  if (inode.mapped_bytes == 0) return {};
  for (const Mapping& extent :
       RSFS_TRY(find_extents(transaction, file, first, std::min(limit, inode.size)))) {
    carve(transaction, file, inode, extent, first, limit);
  }
  return {};
}

Status map(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
           std::uint64_t file_offset, const SegmentRange& range, bool shared) {
  const std::uint64_t limit = file_offset + range.length;
  Records live(transaction, inode_of(file));
  std::optional<Mapping> before;
  if (file_offset >= inode.size) {
    if (inode.mapped_bytes > 0) before = RSFS_TRY(live.ending_at(file_offset));
  } else if (inode.mapped_bytes > 0) {
    // One scan finds both what is overwritten, and what ends where that starts.
    for (const Mapping& extent :
         RSFS_TRY(find_extents(transaction, file, minus_or_zero(file_offset, 1), limit))) {
      if (extent.file_offset < file_offset) before = extent.clipped(0, file_offset);
      if (extent.file_end() > file_offset)
        carve(transaction, file, inode, extent, file_offset, limit);
    }
  }
  for (std::uint64_t done = 0; done < range.length; done += meta::kMaxExtentBytes) {
    const SegmentRange part =
        range.part(done, std::min(range.length - done, meta::kMaxExtentBytes));
    live.add_after(std::exchange(before, std::nullopt),
                   {file_offset + done, part, transaction.timeline().current});
  }
  transaction.add_reference(range, shared);
  inode.mapped_bytes += range.length;
  inode.size = std::max(inode.size, limit);
  return unreserve(transaction, file, inode, {file_offset, limit});
}

Result<bool> resize(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
                    std::uint64_t size) {
  if (size > meta::kMaxFileBytes) return fail(EFBIG);
  if (size <= inode.size) {
    const std::uint64_t reached = RSFS_TRY(reach_reserved(transaction, file, inode, {size}));
    RSFS_TRY(unreserve(transaction, file, inode, {size, reached}));
    if (reached < meta::kMaxFileBytes) return false;
  }
  const std::uint64_t wanted = size;
  std::vector<Mapping> doomed;
  if (inode.mapped_bytes > 0 && size < inode.size) {
    doomed = RSFS_TRY(find_extents_to_end(transaction, file, inode, size));
  }
  if (doomed.size() == kExtentsPerTransaction) {
    // There may be more. Taking them off the end leaves, at every step, a file that was cut short.
    doomed.clear();
    RSFS_TRY(scan_ends(
        transaction, file, size, inode.size, meta::Order::kDescending, [&](const Mapping& extent) {
          doomed.push_back(extent);
          return doomed.size() < kExtentsPerTransaction ? Step::kContinue : Step::kStop;
        }));
    if (!doomed.empty()) size = std::max(size, doomed.back().file_offset);
  }
  for (const Mapping& extent : doomed) carve(transaction, file, inode, extent, size, inode.size);
  inode.size = size;
  return size == wanted;
}

Status repoint(meta::Transaction& transaction, const SegmentRange& source,
               std::span<const SegmentRange> copy, bool join) {
  std::uint64_t covered = source.offset;  // The bytes before this have been counted as live.
  for (const meta::BackReference& reference :
       RSFS_TRY(find_back_references(transaction, meta::BackReference::keys_within(source)))) {
    const SegmentRange& old = reference.range;
    if (old.end() > source.end()) continue;  // It has grown since the copy was made.
    const std::uint64_t skip = old.offset - source.offset;
    RSFS_TRY(move_extent(transaction, reference, pieces_of(copy, skip, old.length), join));
    const std::uint64_t shared = std::min(minus_or_zero(covered, old.offset), old.length);
    for (const SegmentRange& piece : pieces_of(copy, skip, shared))
      transaction.add_reference(piece, true);
    for (const SegmentRange& piece : pieces_of(copy, skip + shared, old.length - shared)) {
      transaction.add_reference(piece, false);
    }
    covered = std::max(covered, old.end());
  }
  return {};
}

Status forget_extent(meta::Transaction& transaction, std::string_view key, Generation death) {
  Records history(transaction, meta::inode_in(key), death);
  const auto mapping = RSFS_TRY(history.ending_at(meta::number_in(key)));
  if (!mapping) return fail(EIO, "a past extent of inode {} is missing", raw(meta::inode_in(key)));
  history.erase(*mapping);
  transaction.drop_reference(mapping->range);
  return {};
}

Result<std::vector<meta::BackReference>> find_back_references(const meta::Reader& reader,
                                                              const meta::KeyRange& keys) {
  std::vector<meta::BackReference> found;
  RSFS_TRY(reader.scan(keys, [&](std::string_view key, std::string_view value) -> Result<Step> {
    found.push_back(RSFS_TRY(meta::BackReference::decode(key, value)));
    return Step::kContinue;
  }));
  return found;
}

Coverage coverage_of(std::span<const meta::BackReference> references) {
  Coverage coverage;
  for (const meta::BackReference& reference : references) {
    const SegmentRange& range = reference.range;
    coverage.referenced_bytes += range.length;
    coverage.live_bytes += minus_or_zero(range.end(), std::max(coverage.end, range.offset));
    coverage.end = std::max(coverage.end, range.end());
  }
  return coverage;
}

}  // namespace rsfs::tree
