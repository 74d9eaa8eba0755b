#pragma once

#include <deque>

#include "fs/base/mutex.hpp"
#include "fs/pool/pool.hpp"
#include "fs/segment/open_records.hpp"
#include "fs/segment/shard_writer.hpp"

namespace rsfs::segment {

// A segment that is being written, or whose shard files are not all finished. Bytes stay in memory
// until their rows are durable, so whatever a member fails to write can be written again, and
// until then travels in the commits. Thread-safe.
class OpenSegment {
 public:
  // A new segment, of at most `capacity_rows`.
  OpenSegment(pool::Pool& pool, SegmentId id, Layout layout, std::uint32_t capacity_rows);

  // A segment as a commit left it. It takes no more bytes, and only repairing can finish it.
  static Result<std::shared_ptr<OpenSegment>> restore(pool::Pool& pool, SegmentId id,
                                                      const SegmentRecord& record,
                                                      const Pieces& checksums, const Pieces& tail);

  [[nodiscard]] SegmentId id() const { return id_; }

  // Takes as many bytes as fit, from the start of a block if `align`. None once it has ended.
  SegmentRange append(Bytes bytes, bool align);
  // Fixes the segment's length, and starts writing the rest.
  void end();
  // Waits until every whole stripe is durable, or cannot become so.
  void flush();
  // Starts a sync of the whole stripes, and does not wait for it.
  void begin_sync();
  // Waits for the oldest of its writes. False if there are none to wait for.
  bool wait_for_oldest_sync();

  struct State {
    std::uint64_t bytes = 0;
    std::uint32_t durable_rows = 0;
    std::uint32_t nonce = 0;
    bool ended = false;
    bool closed = false;         // Every shard is finished.
    bool being_written = false;  // Some shard still has its writer.
    bool syncing = false;
    std::uint64_t held_bytes = 0;      // The size of the tail.
    std::uint64_t waiting_bytes = 0;   // Whole stripes that are not durable, with parity.
    std::uint64_t run_bytes = 0;       // Data for which no sync has been started.
    std::uint64_t promised_bytes = 0;  // What each member has yet to be sent.
    std::vector<ShardState> shards;
  };
  // Polls the shard writers first, so a failed write may end the segment.
  [[nodiscard]] State state();
  // Gives the durable rows as a Segment, and the stripes of the tail that overlap the bytes from
  // `first` to `limit`.
  [[nodiscard]] std::pair<Segment, Tail> view(const Layout* layout, std::uint64_t first,
                                              std::uint64_t limit) const;
  // The checksums are valid for the rows that view() gives, and for all rows once the segment has
  // ended.
  [[nodiscard]] const Checksums& checksums(std::uint32_t shard) const { return checksums_[shard]; }
  // Says that repairing has written a shard whole.
  void mark_finished(std::uint32_t shard, MemberId member);

  // For the commit that covers its first `bytes`: completes `record`, and adds what else changes.
  void describe(std::uint64_t bytes, SegmentRecord& record, RecordChanges& changes);
  // Deletes its checksums and its tail from the metadata, once it is closed or freed. No call
  // writes to its files after this, so the files of a freed segment cannot come back.
  void retire(RecordChanges& changes);

 private:
  struct Shard {
    pool::Member* member = nullptr;
    std::optional<ShardWriter> writer;
    std::uint32_t rows = 0;  // How many rows are durable.
    bool finished = false;
    bool lacking = false;  // Its member went out of use: rows may become durable without it.
  };
  using Outcomes = std::vector<std::pair<pool::Member*, pool::Pending<Status>>>;
  struct Sync {
    std::uint32_t rows = 0;
    Outcomes outcomes;
  };

  void fill(Bytes bytes) RSFS_REQUIRES(mutex_);
  void send_stripe(std::uint32_t rows) RSFS_REQUIRES(mutex_);
  Outcomes start_sync() RSFS_REQUIRES(mutex_);
  void end_locked() RSFS_REQUIRES(mutex_);
  void wait_for(Outcomes outcomes) RSFS_EXCLUDES(mutex_);
  void poll_writers() RSFS_REQUIRES(mutex_);
  void advance_durable_rows() RSFS_REQUIRES(mutex_);
  [[nodiscard]] std::vector<ShardState> shard_states() const RSFS_REQUIRES(mutex_);

  pool::Pool& pool_;
  const SegmentId id_;
  const Layout layout_;  // Its members are those that it began with.
  const std::uint32_t capacity_rows_;

  mutable Mutex mutex_;  // Never held while waiting for a disk.
  std::vector<Shard> shards_ RSFS_GUARDED_BY(mutex_);
  // By shard. Written under the mutex, but read without: it is sized once, and a sent row is final.
  std::vector<Checksums> checksums_;
  Tail tail_ RSFS_GUARDED_BY(mutex_);
  bool ended_ RSFS_GUARDED_BY(mutex_) = false;
  ShardWriter::Caching caching_ RSFS_GUARDED_BY(mutex_) =
      ShardWriter::Caching::kBypass;  // Of the last stripe.
  std::uint32_t nonce_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint32_t sent_rows_ RSFS_GUARDED_BY(mutex_) = 0;
  // A sync has been started for these rows.
  std::uint32_t syncing_rows_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint32_t durable_rows_ RSFS_GUARDED_BY(mutex_) = 0;
  std::deque<Sync> syncs_ RSFS_GUARDED_BY(mutex_);
  // Failed writes that have yet to be reported to the pool.
  std::vector<std::pair<pool::Member*, Status>> failures_ RSFS_GUARDED_BY(mutex_);
  OpenRecords records_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::segment
