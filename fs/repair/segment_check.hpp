#pragma once

// Checking a segment's shard files, patching them, and building those that are missing. Only one
// caller at a time may write to a segment.

#include "fs/base/function_ref.hpp"
#include "fs/blocks/patch.hpp"
#include "fs/segment/shard_reader.hpp"

namespace rsfs::repair {

struct RepairResult {
  blocks::RepairCounts counts;
  std::vector<SegmentRange> lost;     // Data that no shard and no parity could give.
  Status outcome;                     // The first write that failed.
  std::uint64_t pool_version = 0;     // When the reading began.
  bool repaired_every_shard = false;  // None was out of reach, and none has a bad block left.

  // Adds the result of one shard.
  void operator+=(const RepairResult& shard) {
    counts += shard.counts;
    if (outcome) outcome = shard.outcome;
  }
};

// The error for a shard that was not written because some of its rows cannot be read just now.
Error would_lose_rows(SegmentId segment);

// Called before a shard with lost rows is renamed into place. It first commits a mark that has the
// segment checked again, because such a shard looks whole.
using AllowLostRows = FunctionRef<Status(SegmentId, const RepairResult&)>;

// Has the members forget what they cache of the segment, and with `read_ahead` begin to read it.
// Comes before check_segments(), which then sees the media.
void uncache_segment(segment::ReadContext& context, const segment::Segment& segment,
                     bool read_ahead);

// Verifies every block on the online members, and that the parity matches the data. With
// `repair`, puts right what it can, and finishes the segments that have ended. New files are
// synced together at the end, to spare their disks seeks. `side_by_side` gives each a thread.
std::vector<RepairResult> check_segments(segment::ReadContext& context,
                                         std::span<const segment::Pin> pins, bool repair,
                                         bool side_by_side, AllowLostRows allow_lost_rows);

// Writes these shards of `layout` whole, from the segment as it is. `layout` may put them on other
// members, or have more parity. With `read_back`, it then verifies them from the medium. An open
// segment must have ended.
RepairResult build_shards(segment::ReadContext& context, const segment::Pin& pin,
                          const segment::Layout& layout, std::span<const std::uint32_t> shards,
                          bool read_back, AllowLostRows allow_lost_rows);

}  // namespace rsfs::repair
