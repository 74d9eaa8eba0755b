#include "fs/tree/extent_map.hpp"

#include <algorithm>

namespace rsfs::tree {
namespace {

using meta::Step;
using VersionedExtent = meta::Versioned<meta::Extent>;

Result<Mapping> decode_mapping(std::string_view key, std::string_view value) {
  const VersionedExtent extent = RSFS_TRY(meta::decode<VersionedExtent>(value));
  const std::uint64_t offset = meta::number_in(key);
  if (offset > meta::kMaxFileBytes) return fail(EIO, "malformed extent");
  return Mapping{offset, extent.record.range, extent.birth};
}

// Adds to `found`, up to `most` in all, the extents that start from `first` to `limit`.
Status collect(const meta::Reader& reader, NodeId file, std::uint64_t first, std::uint64_t limit,
               meta::Order order, std::size_t most, std::vector<Mapping>& found) {
  if (first >= limit || found.size() >= most) return {};
  const auto add = [&](std::string_view key, std::string_view value) -> Result<Step> {
    found.push_back(RSFS_TRY(decode_mapping(key, value)));
    return found.size() < most ? Step::kContinue : Step::kStop;
  };
  const InodeId inode = inode_of(file);
  return meta::View(reader, snapshot_of(file))
      .scan_bytes({meta::extent_key(inode, first), meta::extent_key(inode, limit)}, add, order);
}

// Extents and their back-references of one file that have the same death.
class Records {
 public:
  Records(meta::Transaction& transaction, InodeId inode, Generation death = meta::kLive)
      : transaction_(transaction), inode_(inode), death_(death) {}

  Result<Mapping> get(std::uint64_t file_offset) const {
    const std::string key = meta::extent_key(inode_, file_offset);
    const auto value =
        RSFS_TRY(transaction_.get(death_ == meta::kLive ? key : meta::history_key(key, death_)));
    if (!value) return fail(EIO, "an extent of inode {} is missing", raw(inode_));
    return decode_mapping(key, *value);
  }

  void put(const Mapping& mapping) {
    std::string key = meta::extent_key(inode_, mapping.file_offset);
    std::string value = meta::encode(VersionedExtent{mapping.birth, {mapping.range}});
    if (death_ == meta::kLive) {
      transaction_.put(std::move(key), std::move(value));
    } else {
      meta::put_history(transaction_, key, death_, std::move(value));
    }
    const meta::BackReference reference = reference_to(mapping);
    transaction_.put(reference.key(), reference.value());
  }

  // Makes `mapping` part of `before` if it can be.
  void put_after(const std::optional<Mapping>& before, const Mapping& mapping) {
    const bool joins = before && before->file_end() == mapping.file_offset &&
                       before->birth == mapping.birth &&
                       before->range.continues_with(mapping.range) &&
                       before->range.length + mapping.range.length <= meta::kMaxExtentBytes;
    if (!joins) return put(mapping);
    put({before->file_offset, before->range.part(0, before->range.length + mapping.range.length),
         mapping.birth});
  }

  void erase(const Mapping& mapping) {
    std::string key = meta::extent_key(inode_, mapping.file_offset);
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
  if (extent.file_offset < first) {
    live.put(extent.clipped(extent.file_offset, first));
  } else {
    live.erase(extent);
  }
  if (extent.file_end() > limit) live.put(extent.clipped(limit, extent.file_end()));
  const Mapping cut = extent.clipped(first, limit);
  const meta::Timeline& timeline = transaction.timeline();
  if (timeline.sees(cut.birth, timeline.current)) {
    Records(transaction, inode_of(file), timeline.current).put(cut);
  } else {
    transaction.drop_reference(cut.range);
  }
  inode.mapped_bytes = minus_or_zero(inode.mapped_bytes, cut.range.length);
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
  const Mapping old = RSFS_TRY(records.get(reference.file_offset));
  if (old.range != reference.range) {
    return fail(EIO, "an extent of inode {} and its back-reference disagree", raw(reference.inode));
  }
  std::optional<Mapping> before;
  if (join && reference.death == meta::kLive && old.file_offset > 0) {
    const auto found = RSFS_TRY(
        find_extents(transaction, node_id(reference.inode), old.file_offset - 1, old.file_offset));
    if (!found.empty()) before = found.front();
  }
  records.erase(old);
  transaction.drop_reference(old.range);
  std::uint64_t file_offset = old.file_offset;
  for (const SegmentRange& piece : pieces) {
    records.put_after(std::exchange(before, std::nullopt), {file_offset, piece, old.birth});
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

Result<std::vector<Mapping>> find_extents(const meta::Reader& reader, NodeId file,
                                          std::uint64_t first, std::uint64_t limit,
                                          std::size_t most) {
  std::vector<Mapping> found;
  if (first >= limit) return found;
  if (first == 0) {
    RSFS_TRY(collect(reader, file, 0, limit, meta::Order::kAscending, most, found));
    return found;
  }
  RSFS_TRY(collect(reader, file, minus_or_zero(first, meta::kMaxExtentBytes), first + 1,
                   meta::Order::kDescending, 1, found));
  if (!found.empty() && found.front().file_end() <= first) found.clear();
  const std::uint64_t next = found.empty() ? first + 1 : found.front().file_end();
  RSFS_TRY(collect(reader, file, next, limit, meta::Order::kAscending, most, found));
  return found;
}

Status unmap(meta::Transaction& transaction, NodeId file, meta::Inode& inode, std::uint64_t first,
             std::uint64_t limit) {
  if (inode.mapped_bytes == 0) return {};
  for (const Mapping& extent : RSFS_TRY(find_extents(transaction, file, first, limit))) {
    carve(transaction, file, inode, extent, first, limit);
  }
  return {};
}

Status map(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
           std::uint64_t file_offset, const SegmentRange& range, bool shared) {
  const std::uint64_t limit = file_offset + range.length;
  std::optional<Mapping> before;
  if (inode.mapped_bytes > 0) {
    const std::uint64_t first = minus_or_zero(file_offset, 1);
    for (const Mapping& extent :
         RSFS_TRY(find_extents(transaction, file, first, std::min(limit, inode.size)))) {
      if (extent.file_offset < file_offset) before = extent.clipped(0, file_offset);
      if (extent.file_end() > file_offset)
        carve(transaction, file, inode, extent, file_offset, limit);
    }
  }
  Records live(transaction, inode_of(file));
  for (std::uint64_t done = 0; done < range.length; done += meta::kMaxExtentBytes) {
    const SegmentRange part =
        range.part(done, std::min(range.length - done, meta::kMaxExtentBytes));
    live.put_after(std::exchange(before, std::nullopt),
                   {file_offset + done, part, transaction.timeline().current});
  }
  transaction.add_reference(range, shared);
  inode.mapped_bytes += range.length;
  inode.size = std::max(inode.size, limit);
  return {};
}

// Takes extents off the end, so that every step leaves a file that was cut short.
Status resize(meta::Transaction& transaction, NodeId file, meta::Inode& inode, std::uint64_t size) {
  if (size > meta::kMaxFileBytes) return fail(EFBIG);
  if (size < inode.size && inode.mapped_bytes > 0) {
    std::vector<Mapping> last;
    RSFS_TRY(collect(transaction, file, size, inode.size, meta::Order::kDescending,
                     kExtentsPerTransaction, last));
    for (const Mapping& extent : last) carve(transaction, file, inode, extent, size, inode.size);
    if (last.size() == kExtentsPerTransaction) size = last.back().file_offset;
    RSFS_TRY(unmap(transaction, file, inode, size, inode.size));  // One that spans the new end.
  }
  inode.size = size;
  return {};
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
  const Mapping mapping = RSFS_TRY(history.get(meta::number_in(key)));
  history.erase(mapping);
  transaction.drop_reference(mapping.range);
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
