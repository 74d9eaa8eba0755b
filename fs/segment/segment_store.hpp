#pragma once

#include "fs/base/mutex.hpp"
#include "fs/segment/appender.hpp"
#include "fs/segment/shard_reader.hpp"

namespace rsfs::segment {

// File data: the segments, and their part in each commit. Thread-safe.
class SegmentStore {
 public:
  explicit SegmentStore(pool::Pool& pool)
      : pool_(pool), allocator_(pool, table_), appender_(pool, table_, allocator_), reads_(pool) {}

  // Visits the records whose keys start with a prefix, in order.
  using RecordVisitor = FunctionRef<Status(std::string_view key, std::string_view value)>;
  using RecordSource = FunctionRef<Status(std::string_view prefix, RecordVisitor)>;
  // Loads the segments from the metadata. It may be called again after a failure.
  Status load(RecordSource source);
  // For damaged metadata, where a scan ends at the first loss: from now on, a segment that load()
  // did not reach is looked up when it is first read. Call it before any other thread can read.
  using RecordLookup = std::function<Result<std::optional<std::string>>(std::string_view key)>;
  using RecordScan = std::function<Status(std::string_view prefix, RecordVisitor)>;
  void load_on_demand(RecordLookup lookup, RecordScan scan);

  // EIO for a segment that the pool does not have.
  Result<Pin> pin(SegmentId id);
  Status read(const Pin& pin, std::uint64_t offset, MutableBytes out);
  // `absent` shards are known to have no file.
  void prefetch(const SegmentRange& range, std::span<const std::uint32_t> absent = {});
  // Says that a segment's shards are where `layout` has them, of which `built` are new.
  void set_layout(const Pin& pin, const Layout& layout, std::span<const std::uint32_t> built);

  // A commit takes three steps, and only one is under way at a time.
  struct Cut {
    std::vector<SegmentTable::Change> changes;
    std::map<SegmentId, std::uint64_t> open_bytes;
  };
  // Step 1, while no extent can change: notes what the commit covers.
  Cut cut();
  // Step 2: makes the cut's stripes durable, and gives the records that describe them.
  RecordChanges sync(const Cut& cut);
  // Step 3, once the records are durable: frees the segments that the commit has deleted.
  void release();

  // Whether a commit would record anything, though no extent has changed.
  [[nodiscard]] bool has_changes() const;

  SegmentTable& table() { return table_; }
  [[nodiscard]] const SegmentTable& table() const { return table_; }
  Allocator& allocator() { return allocator_; }
  Appender& appender() { return appender_; }
  ReadContext& reads() { return reads_; }

  // Counts users' reads and writes, so that jobs can give way to them.
  void note_user_request();
  [[nodiscard]] Instant last_user_request() const { return last_user_request_; }
  [[nodiscard]] std::uint64_t user_requests() const { return user_requests_; }

 private:
  Status load_segment(SegmentId id, const SegmentRecord& record, RecordSource source);
  Status load_missing(SegmentId id);
  void record(const SegmentTable::Change& change, std::uint64_t open_bytes, RecordChanges& changes)
      RSFS_REQUIRES(mutex_);

  pool::Pool& pool_;
  SegmentTable table_{pool_.executor()};
  Allocator allocator_;
  Appender appender_;
  ReadContext reads_;
  std::atomic<std::uint64_t> user_requests_ = 0;
  std::atomic<Instant> last_user_request_ = Instant::min();
  bool load_begun_ = false;
  RecordLookup lookup_;
  RecordScan scan_;
  Mutex loading_mutex_;  // Keeps two readers from loading one segment.
  mutable Mutex mutex_;
  // The record of each open segment, as last committed.
  std::map<SegmentId, std::string> open_records_ RSFS_GUARDED_BY(mutex_);
  std::vector<Segment> dead_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::segment
