#pragma once

#include "fs/base/lru_cache.hpp"
#include "fs/base/mutex.hpp"
#include "fs/segment/segment_table.hpp"

namespace rsfs::segment {

// The caches and the records of damage that all reads share. Thread-safe.
struct ReadContext {
  using ShardKey = std::pair<SegmentId, std::uint32_t>;
  using Blocks = std::map<std::uint32_t, std::string>;  // By row.

  explicit ReadContext(pool::Pool& the_pool) : pool(the_pool) {}

  // Segments in which a read has met a bad block, and which have not been checked since.
  void queue_repair(SegmentId segment);
  void unqueue_repair(SegmentId segment);
  [[nodiscard]] std::vector<SegmentId> repair_queue() const;

  // Segments that were given a shard with lost rows, and have not been seen whole since.
  void set_has_lost_rows(SegmentId segment, bool with_lost_rows);
  [[nodiscard]] bool has_lost_rows(SegmentId segment) const;
  [[nodiscard]] std::set<SegmentId> with_lost_rows() const;

  pool::Pool& pool;
  // Only tables that were read whole. Each covers up to 16 MiB of data, in 32 KiB.
  LruCache<ShardKey, std::shared_ptr<const Checksums>> tables{pool.options().cache_bytes / 2 /
                                                              (32 * kKiB)};
  // Blocks that inner parity has restored, which takes reading a whole shard file.
  LruCache<ShardKey, std::shared_ptr<const Blocks>> restored{64};

 private:
  mutable Mutex mutex_;
  std::set<SegmentId> damaged_ RSFS_GUARDED_BY(mutex_);
  std::set<SegmentId> with_lost_rows_ RSFS_GUARDED_BY(mutex_);
};

// One shard's blocks in some rows.
struct Slice {
  std::uint32_t shard = 0;
  std::uint32_t first_row = 0;
  MutableBytes bytes;
  pool::BlockMask good;   // Verified, or decoded from blocks that were.
  bool answered = false;  // Its member has been asked, and asking again would not help.
  std::shared_ptr<const Checksums> checksums;  // Null if the shard's checksums could not be read.

  [[nodiscard]] std::uint32_t rows() const {
    return static_cast<std::uint32_t>(bytes.size() / kBlockBytes);
  }
  [[nodiscard]] bool whole() const { return good.count() == rows(); }
};

// Reads and verifies the shard files of one segment.
class ShardReader {
 public:
  // `open` has the checksums, if the segment is open. Unless `quiet`, damage is queued for repair.
  ShardReader(ReadContext& context, const Segment& segment, std::shared_ptr<OpenSegment> open,
              bool quiet)
      : context_(context), segment_(segment), open_(std::move(open)), quiet_(quiet) {}

  [[nodiscard]] const Segment& segment() const { return segment_; }
  [[nodiscard]] pool::Member& member(std::uint32_t shard) const;
  [[nodiscard]] ShardId id(std::uint32_t shard) const {
    return {context_.pool.id(), segment_.id, shard};
  }

  // Reads the slices, all at once. Unless `patient`, gives up on a member that is slow.
  void fetch(std::span<Slice* const> slices, bool patient);
  // Fills in the slice's bad blocks from the inner parity of its shard, where possible.
  void restore(Slice& slice);
  // A shard's table, with kNoChecksum for what cannot be restored. Null without an answer.
  std::shared_ptr<const Checksums> table(std::uint32_t shard, Instant deadline);

  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }

 private:
  [[nodiscard]] pool::BlockRead start(std::uint32_t shard, std::uint32_t block, MutableBytes out);
  void prefetch_table(std::uint32_t shard) const;
  void count_errors(const Slice& slice, pool::BlockMask bad) const;
  std::shared_ptr<const ReadContext::Blocks> restore_shard(std::uint32_t shard);

  ReadContext& context_;
  const Segment segment_;
  const std::shared_ptr<OpenSegment> open_;
  const bool quiet_;
  std::uint64_t bytes_read_ = 0;
};

}  // namespace rsfs::segment
