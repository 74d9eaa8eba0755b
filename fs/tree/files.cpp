#include "fs/tree/files.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "fs/tree/extent_map.hpp"
#include "fs/tree/reservations.hpp"

namespace rsfs::tree {
namespace {

// A file that reaches this size gets a lane of its own, and a shorter write is a small one.
constexpr std::uint64_t kLargeBytes = 256 * kKiB;
constexpr std::size_t kMostScattered = 1024;

Result<meta::Inode> regular(Result<meta::Inode> inode) {
  if (inode && !S_ISREG(inode->mode)) return fail(S_ISDIR(inode->mode) ? EISDIR : EINVAL);
  return inode;
}

Status check_range(std::uint64_t offset, std::uint64_t length) {
  if (offset > meta::kMaxFileBytes || length > meta::kMaxFileBytes - offset) return fail(EFBIG);
  return {};
}

Status check_writable_at(const meta::Inode& inode, std::uint64_t offset) {
  return offset < inode.size ? check_unprotected(inode) : check_not_immutable(inode);
}

Status save_changed(meta::Transaction& transaction, NodeId file, meta::Inode& inode) {
  inode.mtime = inode.ctime = Timestamp::now();
  return save_inode(transaction, file, inode);
}

// The extents between two offsets, clipped, and joined where they also adjoin in their segment.
Result<std::vector<Mapping>> find_runs(const meta::Reader& reader, NodeId file, std::uint64_t first,
                                       std::uint64_t limit, std::size_t most = SIZE_MAX) {
  std::vector<Mapping> runs;
  for (const Mapping& extent : RSFS_TRY(find_extents(reader, file, first, limit, most))) {
    const Mapping part = extent.clipped(first, limit);
    if (!runs.empty() && runs.back().file_end() == part.file_offset &&
        runs.back().range.continues_with(part.range)) {
      runs.back().range.length += part.range.length;
    } else {
      runs.push_back(part);
    }
  }
  return runs;
}

// How far from `first` one transaction can go, at most to `limit`.
Result<std::uint64_t> reach(const meta::Reader& reader, NodeId file, std::uint64_t first,
                            std::uint64_t limit) {
  const auto extents = RSFS_TRY(find_extents(reader, file, first, limit, kExtentsPerTransaction));
  return extents.size() < kExtentsPerTransaction ? limit
                                                 : std::min(limit, extents.back().file_end());
}

// Visits the extents between two offsets, clipped, taking the lock for a bounded number at a time.
Status walk(meta::Database& database, NodeId file, std::uint64_t first, std::uint64_t limit,
            FunctionRef<meta::Step(const Mapping&)> visit) {
  for (std::size_t most = 1;; most = std::min(8 * most, kExtentsPerTransaction)) {
    const auto extents = RSFS_TRY(database.read(find_extents, file, first, limit, most));
    for (const Mapping& extent : extents) {
      if (visit(extent.clipped(first, limit)) == meta::Step::kStop) return {};
    }
    if (extents.size() < most) return {};
    first = extents.back().file_end();
  }
}

Status reserve_holes(meta::Transaction& transaction, NodeId file, meta::Inode& inode,
                     ByteRange range) {
  for (const Mapping& run : RSFS_TRY(find_runs(transaction, file, range.first, range.limit))) {
    if (range.first < run.file_offset)
      RSFS_TRY(reserve(transaction, file, inode, {range.first, run.file_offset}));
    range.first = run.file_end();
  }
  return range.length() > 0 ? reserve(transaction, file, inode, range) : Status();
}

// What one transaction of fallocate has done.
struct AllocateStep {
  std::uint64_t end = 0;
  std::uint64_t room_used = 0;
};

// `room` has been taken from the allocator in advance.
Result<AllocateStep> allocate_some(meta::Transaction& transaction, NodeId file, ByteRange range,
                                   AllocateMode mode, std::uint64_t room) {
  meta::Inode inode = RSFS_TRY(regular(load_for_change(transaction, file)));
  RSFS_TRY(mode.clear ? check_unprotected(inode) : check_not_immutable(inode));
  range.limit = RSFS_TRY(reach(transaction, file, range.first, range.limit));
  range.limit = RSFS_TRY(reach_reserved(transaction, file, inode, range));
  const std::uint64_t before = inode.reserved_bytes;
  if (mode.reserve) RSFS_TRY(reserve_holes(transaction, file, inode, range));
  if (mode.clear && !mode.reserve) RSFS_TRY(unreserve(transaction, file, inode, range));
  if (mode.clear) RSFS_TRY(unmap(transaction, file, inode, range.first, range.limit));
  const std::uint64_t used = std::min(room, minus_or_zero(inode.reserved_bytes, before));
  transaction.count_reserved(0, used);
  if (!mode.keep_size) inode.size = std::max(inode.size, range.limit);
  RSFS_TRY(save_changed(transaction, file, inode));
  return AllocateStep{range.limit, used};
}

Result<std::uint64_t> share_extents(meta::Transaction& transaction, NodeId source,
                                    std::uint64_t source_offset, NodeId target,
                                    std::uint64_t target_offset, std::uint64_t length) {
  const std::uint64_t source_size = RSFS_TRY(regular(load_inode(transaction, source))).size;
  meta::Inode inode = RSFS_TRY(regular(load_for_change(transaction, target)));
  length = std::min(length, minus_or_zero(source_size, source_offset));
  if (length == 0) return length;
  RSFS_TRY(check_range(target_offset, length));
  RSFS_TRY(check_writable_at(inode, target_offset));
  if (source == target && source_offset < target_offset + length &&
      target_offset < source_offset + length) {
    return fail(EINVAL);
  }
  length =
      RSFS_TRY(reach(transaction, source, source_offset, source_offset + length)) - source_offset;
  length =
      RSFS_TRY(reach(transaction, target, target_offset, target_offset + length)) - target_offset;

  const ByteRange replaced{target_offset, target_offset + length};
  length = RSFS_TRY(reach_reserved(transaction, target, inode, replaced)) - target_offset;

  const auto runs = RSFS_TRY(find_runs(transaction, source, source_offset, source_offset + length));
  RSFS_TRY(unmap(transaction, target, inode, target_offset, target_offset + length));
  for (const Mapping& run : runs) {
    RSFS_TRY(map(transaction, target, inode, target_offset + (run.file_offset - source_offset),
                 run.range, true));
  }
  inode.size = std::max(inode.size, target_offset + length);
  RSFS_TRY(save_changed(transaction, target, inode));
  return length;
}

}  // namespace

Result<std::size_t> Files::read(NodeId file, std::uint64_t offset, MutableBytes out) {
  segments_.note_user_request();
  std::vector<Mapping> runs;
  std::vector<segment::Pin> pins;
  std::size_t count = 0;
  RSFS_TRY(database_.read([&](const meta::Reader& reader) -> Status {
    const meta::Inode inode = RSFS_TRY(regular(load_inode(reader, file)));
    count = std::min<std::uint64_t>(out.size(), minus_or_zero(inode.size, offset));
    runs = RSFS_TRY(find_runs(reader, file, offset, offset + count));
    pins.reserve(runs.size());
    for (const Mapping& run : runs) pins.push_back(RSFS_TRY(segments_.pin(run.range.segment)));
    return {};
  }));
  out = out.first(count);
  std::size_t done = 0;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const std::size_t start = runs[i].file_offset - offset;
    if (start < done) return fail(EIO, "extents of inode {} overlap", raw(inode_of(file)));
    std::ranges::fill(out.subspan(done, start - done), std::byte{0});
    RSFS_TRY(
        segments_.read(pins[i], runs[i].range.offset, out.subspan(start, runs[i].range.length)));
    done = start + runs[i].range.length;
  }
  std::ranges::fill(out.subspan(done), std::byte{0});
  return out.size();
}

void Files::prefetch(NodeId file, std::uint64_t offset, std::uint64_t length) {
  if (!check_range(offset, length)) return;
  const auto runs =
      database_.read(find_runs, file, offset, offset + length, kExtentsPerTransaction);
  if (!runs) return;
  for (const Mapping& run : *runs) {
    if (run.range.length >= kLargeBytes) segments_.prefetch(run.range);
  }
}

Status Files::write(NodeId file, std::uint64_t offset, Bytes bytes) {
  RSFS_TRY(check_range(offset, bytes.size()));
  if (bytes.empty()) return {};
  segments_.note_user_request();
  const std::uint64_t reserved = RSFS_TRY(count_covered(file, {offset, offset + bytes.size()}));
  RSFS_TRY(
      retry_after_deletions([&] { return segments_.allocator().admit(bytes.size() - reserved); }));
  segment::Appended appended;
  RSFS_TRY(append(file, offset, bytes, appended));

  const meta::Intent intent = reserved > 0 ? meta::Intent::kKeep : meta::Intent::kGrow;
  return database_.run(intent, [&](meta::Transaction& transaction) -> Status {
    meta::Inode inode = RSFS_TRY(regular(load_for_change(transaction, file)));
    RSFS_TRY(check_writable_at(inode, offset));
    if (offset != inode.size && offset >= kLargeBytes && bytes.size() < kLargeBytes)
      note_scattered(inode_of(file));
    for (std::uint64_t next = offset; const SegmentRange& range : appended.ranges) {
      RSFS_TRY(map(transaction, file, inode, next, range, false));
      next += range.length;
    }
    return save_changed(transaction, file, inode);
  });
}

// How many bytes of a write are sure of their room.
Result<std::uint64_t> Files::count_covered(NodeId file, ByteRange range) {
  // Writing a byte again frees no room while a snapshot may hold it.
  const std::uint64_t allocated =
      database_.snapshot_count() > 0 ? 0 : allocated_.count(file, range);
  if (allocated == range.length() || segments_.allocator().reserved_bytes() == 0) return allocated;
  return std::max(allocated, RSFS_TRY(count_reserved(database_, file, range)));
}

Status Files::append(NodeId file, std::uint64_t offset, Bytes bytes, segment::Appended& out) {
  const bool large = offset + bytes.size() >= kLargeBytes;
  const segment::Stream stream{
      large ? segment::Stream::Kind::kLarge : segment::Stream::Kind::kSmall, raw(file),
      offset % kBlockBytes == 0 && bytes.size() % kBlockBytes == 0};
  // Reclaiming may compact on this thread. The bound is for the case that it finds room which the
  // members then turn out not to have.
  constexpr int kMostTries = 256;
  const auto has_room = [this] {
    return segments_.allocator().has_room(segment::Claimant::kUser, 0);
  };
  for (int tries = 1;; ++tries) {
    Status status = segments_.appender().append(stream, bytes.subspan(out.bytes()), out);
    if (!status.is_full() || tries == kMostTries || !database_.reclaim(has_room)) return status;
  }
}

// The rest of a large deleted file may still be waiting for a job, and counts as used until then.
Status Files::retry_after_deletions(FunctionRef<Status()> take_room) {
  Status taken = take_room();
  if (!taken.is_full() || !orphans_.has_overdue()) return taken;
  database_.reclaim([this] { return !orphans_.has_overdue(); });
  return take_room();
}

Status Files::allocate(NodeId file, std::uint64_t offset, std::uint64_t length, AllocateMode mode) {
  RSFS_TRY(check_range(offset, length));
  if (length == 0) return fail(EINVAL);
  const ByteRange whole{offset, offset + length};
  std::uint64_t room = mode.reserve || !mode.clear ? RSFS_TRY(take_room_for_holes(file, whole)) : 0;
  Status outcome;
  for (ByteRange rest = whole; outcome && rest.length() > 0;) {
    const Result<AllocateStep> step =
        database_.run(mode.clear ? meta::Intent::kFree : meta::Intent::kKeep,
                      [&](meta::Transaction& transaction) {
                        return allocate_some(transaction, file, rest, mode, room);
                      });
    if (step) {
      rest.first = step->end;
      room -= step->room_used;
    } else {
      outcome = step.error();
    }
  }
  segments_.allocator().adjust_reserved(0, room);
  if (outcome && mode.reserve) allocated_.add(file, whole);
  if (outcome && !mode.reserve) allocated_.remove(file, whole);
  return outcome;
}

// Takes room for all holes of the range that have none, so that fallocate fails before it has
// changed anything. Gives the number of bytes.
Result<std::uint64_t> Files::take_room_for_holes(NodeId file, ByteRange range) {
  if (snapshot_of(file) != meta::kLive) return fail(EROFS);
  RSFS_TRY(regular(database_.read(load_inode, file)));
  std::uint64_t covered = RSFS_TRY(count_reserved(database_, file, range));
  RSFS_TRY(walk(database_, file, range.first, range.limit, [&](const Mapping& extent) {
    covered += extent.range.length;
    return meta::Step::kContinue;
  }));
  const std::uint64_t wanted = minus_or_zero(range.length(), covered);
  if (wanted > 0)
    RSFS_TRY(retry_after_deletions([&] { return segments_.allocator().reserve(wanted); }));
  return wanted;
}

Result<std::uint64_t> Files::seek(NodeId file, std::uint64_t offset, Seek what) const {
  const std::uint64_t size = RSFS_TRY(regular(database_.read(load_inode, file))).size;
  if (offset >= size) return fail(ENXIO);
  std::optional<std::uint64_t> data;
  std::uint64_t hole = offset;
  RSFS_TRY(walk(database_, file, offset, size, [&](const Mapping& extent) {
    if (!data) data = extent.file_offset;
    if (what == Seek::kData || extent.file_offset > hole) return meta::Step::kStop;
    hole = extent.file_end();
    return meta::Step::kContinue;
  }));
  if (what == Seek::kHole) return hole;
  if (!data) return fail(ENXIO);
  return *data;
}

Result<std::uint64_t> Files::clone(NodeId source, std::uint64_t source_offset, NodeId target,
                                   std::uint64_t target_offset, std::uint64_t length) {
  return database_.run(meta::Intent::kGrow, [&](meta::Transaction& transaction) {
    return share_extents(transaction, source, source_offset, target, target_offset, length);
  });
}

void Files::note_scattered(InodeId file) {
  const Lock lock(mutex_);
  if (scattered_.size() < kMostScattered) scattered_.insert(file);
}

bool Files::has_scattered() {
  const Lock lock(mutex_);
  return !scattered_.empty();
}

std::set<InodeId> Files::take_scattered() {
  const Lock lock(mutex_);
  return std::exchange(scattered_, {});
}

}  // namespace rsfs::tree
