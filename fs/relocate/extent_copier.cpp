#include "fs/relocate/extent_copier.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/tree/extent_map.hpp"

namespace rsfs::relocate {
namespace {

constexpr std::uint64_t kChunkBytes = kMiB;
constexpr std::size_t kRunsPerBatch = 128;
// Padding is dead space. Were there enough of it, compaction would never be done.
constexpr std::uint64_t kBytesPerPadding = 512 * kKiB;

}  // namespace

bool ExtentCopier::may_move(const segment::Layout& layout) const {
  return segments_.allocator().shape().m >= std::min(layout.shape.m, pool_.shape().m);
}

Status ExtentCopier::evacuate(std::span<const SegmentId> segments) {
  // What is committed can be read at leisure, without keeping writers out.
  RSFS_TRY(database_.commit());
  std::vector<Run> runs;
  for (const SegmentId segment : segments) {
    const auto keys = meta::BackReference::keys_within(segment);
    const auto references = RSFS_TRY(tree::find_back_references(database_.read_committed(), keys));
    for (const meta::BackReference& reference : references) {
      SegmentRange* last = runs.empty() ? nullptr : &runs.back().range;
      if (last != nullptr && last->segment == segment && reference.range.offset < last->end()) {
        last->length = std::max(last->end(), reference.range.end()) - last->offset;
      } else {
        runs.push_back({reference.range, reference.inode, reference.file_offset});
      }
    }
    // The runs are read in file order, which on a disk would be a seek for each.
    if (const auto info = segments_.table().find(segment)) {
      segments_.prefetch({segment, 0, info->segment.data_bytes()});
    }
  }
  std::ranges::sort(runs, {}, [](const Run& run) { return std::pair(run.inode, run.file_offset); });
  const Status moved = move(runs);
  const Status committed = database_.commit_and_free();
  return moved ? committed : moved;
}

Status ExtentCopier::move(std::span<const Run> runs) {
  std::vector<Copy> copies;
  const Run* previous = nullptr;
  for (const Run& run : runs) {
    Copy next{run, previous != nullptr && previous->inode == run.inode &&
                       previous->file_offset + previous->range.length == run.file_offset};
    previous = &run;
    const Result<bool> copied = copy(next);
    if (copied && *copied) copies.push_back(std::move(next));
    if (!copied || copies.size() == kRunsPerBatch) RSFS_TRY(repoint(copies));
    RSFS_TRY(copied);
  }
  return repoint(copies);
}

// False if the run cannot be read, or is gone.
Result<bool> ExtentCopier::copy(Copy& copy) {
  const SegmentRange& source = copy.run.range;
  const std::optional<segment::Pin> pin = segments_.table().pin(source.segment);
  if (!pin) return false;
  const auto buffer = borrow_buffer(std::min(source.length, kChunkBytes));
  segment::Stream stream{segment::Stream::Kind::kMoved};
  stream.align = source.offset % kBlockBytes == 0 && !copy.continues_file &&
                 bytes_since_padding_ >= kBytesPerPadding;
  if (stream.align) bytes_since_padding_ = 0;
  for (std::uint64_t done = 0; done < source.length; done += kChunkBytes) {
    const MutableBytes chunk = buffer->bytes().first(std::min(source.length - done, kChunkBytes));
    if (!segments_.read(*pin, source.offset + done, chunk)) return false;
    RSFS_TRY(segments_.appender().append(stream, chunk, copy.appended));
    stream.align = false;
  }
  bytes_since_padding_ += source.length;
  return true;
}

// Whatever moves data during a change of members or of shape may be doing a part of that.
bool ExtentCopier::is_migrating() const {
  const pool::Superblock superblock = pool_.superblock();
  const auto is_outdated = [&](const auto& each) { return each.first->shape != superblock.shape; };
  return std::ranges::any_of(superblock.members, &pool::MemberRecord::leaving) ||
         std::ranges::any_of(segments_.table().layouts(), is_outdated);
}

// Extents may have been split, shared or deleted since they were copied. All that is left of them
// lies within the run, and segments never change, so the copy is right for whatever is found there.
Status ExtentCopier::repoint(std::vector<Copy>& copies) {
  if (copies.empty()) return {};
  if (is_migrating()) {
    for (const Copy& copy : copies) {
      for (const SegmentRange& range : copy.appended.ranges) {
        state_.set_unverified(range.segment, true);
      }
    }
    RSFS_TRY(state_.save());
  }
  for (const Copy& copy : copies) {
    RSFS_TRY(database_.run(meta::Intent::kCleanUp, [&](meta::Transaction& transaction) {
      return tree::repoint(transaction, copy.run.range, copy.appended.ranges, copy.continues_file);
    }));
  }
  copies.clear();
  return {};
}

}  // namespace rsfs::relocate
