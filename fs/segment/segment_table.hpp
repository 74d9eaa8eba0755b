#pragma once

#include <deque>
#include <map>
#include <set>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/segment/open_segment.hpp"

namespace rsfs::segment {

class SegmentTable;

// Keeps a segment from being freed.
class Pin {
 public:
  Pin(Pin&& other) noexcept
      : segment(other.segment),
        open(std::move(other.open)),
        table_(std::exchange(other.table_, nullptr)) {}
  Pin& operator=(Pin&&) = delete;
  ~Pin();

  // The number of rows. For an open segment, the rows that its bytes so far will take.
  [[nodiscard]] std::uint32_t rows() const {
    return open ? segment.layout->rows_for(open->state().bytes) : segment.rows;
  }

  Segment segment;                    // The segment as it was when pinned.
  std::shared_ptr<OpenSegment> open;  // Null if the segment was closed.

 private:
  friend class SegmentTable;
  Pin(SegmentTable& table, Segment pinned, std::shared_ptr<OpenSegment> open_segment)
      : segment(pinned), open(std::move(open_segment)), table_(&table) {}

  SegmentTable* table_;
};

struct SegmentInfo {
  Segment segment;
  Usage usage;
  bool open = false;
};

// How many rows compaction would win from a segment whose live bytes then take `rows_needed`. None
// if that is too few to pay for copying the rest.
std::uint64_t rows_to_gain(std::uint64_t rows, std::uint64_t rows_needed);

// Every segment of the pool, at 80 bytes each, and 48 more for each Shortlist. Thread-safe.
class SegmentTable {
 public:
  explicit SegmentTable(const Executor& executor) : executor_(executor) {}

  // Adds a segment: one from the metadata, or else a `new_one` for the next commit to record.
  void insert(SegmentId id, const SegmentRecord& record, std::shared_ptr<OpenSegment> open,
              bool new_one);
  // Whether the id is taken, even by a segment that is being freed.
  [[nodiscard]] bool contains(SegmentId id) const;
  // Nothing if there is no such segment, or it is being freed.
  std::optional<Pin> pin(SegmentId id);
  [[nodiscard]] std::optional<SegmentInfo> find(SegmentId id) const;
  // Visits every segment from `first` on, in order, until the visitor gives false. The table is
  // not locked meanwhile, so what the visitor sees may be out of date.
  void for_each(FunctionRef<bool(const SegmentInfo&)> visit, SegmentId first = {}) const;
  enum class Shortlist : std::uint8_t {
    kWasteful,  // Those that compaction would shrink, by the share that it would free, largest
                // first.
    kShort,     // Closed ones of less than a quarter of the most rows, in order.
    kInexact,   // Those whose live bytes need counting, in order.
  };
  // Like for_each(), at a cost that does not grow with the table.
  void for_each_in(Shortlist list, FunctionRef<bool(const SegmentInfo&)> visit) const;
  [[nodiscard]] std::vector<std::shared_ptr<OpenSegment>> open_segments() const;
  // The segments that have been open or moved since that time. Nothing if that is too long ago.
  [[nodiscard]] std::optional<std::set<SegmentId>> written_since(Instant time) const;

  // Called under the metadata's lock, as extents come and go.
  void change_usage(SegmentId id, FunctionRef<void(Usage&)> change);
  // Offers each segment that nothing points at or pins, and marks it dead if `confirm` agrees. Such
  // a segment can gain no extent, so this needs no other lock.
  void retire_empty(FunctionRef<bool(SegmentId)> confirm);
  void set_layout(SegmentId id, const Layout& layout);

  struct Totals {
    std::uint64_t segments = 0;
    std::uint64_t data_bytes = 0;  // All data in closed segments, live or dead.
    std::uint64_t dead_bytes = 0;  // The dead data in closed segments.
    std::uint64_t live_bytes = 0;  // The live data in all segments.
    std::uint64_t inexact = 0;     // Segments whose live bytes need counting.
  };
  [[nodiscard]] Totals totals() const;
  // The bytes of closed segments' shard files.
  [[nodiscard]] std::map<MemberId, std::uint64_t> closed_bytes() const;
  // closed_bytes(), plus the durable rows of open segments.
  [[nodiscard]] std::map<MemberId, std::uint64_t> stored_bytes() const;
  // Each layout that is in use, and by how many segments.
  [[nodiscard]] std::vector<std::pair<const Layout*, std::uint64_t>> layouts() const;

  // What each member of a layout would gain from its closed segments.
  struct Gain {
    std::uint64_t by_deleting = 0;  // From segments that have no live byte.
    std::uint64_t by_compacting = 0;

    Gain() = default;
    Gain(const Layout& layout, std::uint32_t rows, std::uint64_t live_bytes);
    bool operator==(const Gain&) const = default;
  };
  [[nodiscard]] std::vector<std::pair<const Layout*, Gain>> gains() const;

  // A segment's part in a commit.
  struct Change {
    SegmentInfo info;
    std::shared_ptr<OpenSegment> open;
    bool dead = false;
  };
  [[nodiscard]] bool has_changes() const;
  // The segments that have changed since the last call, and all that are open.
  std::vector<Change> take_changes();
  void mark_closed(SegmentId id, std::uint32_t rows, std::uint32_t nonce);
  void erase(SegmentId id);

 private:
  friend class Pin;

  struct Entry {
    const Layout* layout = nullptr;
    std::uint64_t referenced_bytes = 0;
    std::uint64_t live_bytes : 48 = 0;
    std::uint64_t rows : 13 = 0;  // Zero while it is open.
    std::uint64_t exact : 1 = 1;
    std::uint64_t dead : 1 = 0;
    std::uint32_t nonce = 0;
    std::uint32_t pins = 0;
  };

  // Gives the one shared copy of a layout, which lasts as long as the table.
  const Layout* intern(const Layout& layout);
  static SegmentInfo info_of(SegmentId id, const Entry& entry);
  static void set_usage(Entry& entry, const Usage& usage);
  [[nodiscard]] std::shared_ptr<OpenSegment> open_of(SegmentId id) const RSFS_REQUIRES(mutex_);
  void count(SegmentId id, const Entry& entry, int sign) RSFS_REQUIRES(mutex_);
  void count_usage(SegmentId id, const Entry& entry, int sign) RSFS_REQUIRES(mutex_);
  void note_written(SegmentId id) RSFS_REQUIRES(mutex_);

  struct Listed {
    Shortlist list{};
    std::uint32_t rank = 0;
    SegmentId segment{};

    auto operator<=>(const Listed&) const = default;
  };
  void set_listed(const Listed& listed, int sign) RSFS_REQUIRES(mutex_);

  const Executor& executor_;
  mutable Mutex mutex_;
  std::set<Listed> shortlists_ RSFS_GUARDED_BY(mutex_);
  std::deque<std::pair<Instant, SegmentId>> written_ RSFS_GUARDED_BY(mutex_);  // Oldest first.
  Instant forgotten_until_ RSFS_GUARDED_BY(mutex_) = Instant::min();           // By `written_`.
  std::map<SegmentId, Entry> entries_ RSFS_GUARDED_BY(mutex_);
  std::map<SegmentId, std::shared_ptr<OpenSegment>> open_ RSFS_GUARDED_BY(mutex_);
  std::map<Layout, std::uint64_t> layouts_ RSFS_GUARDED_BY(mutex_);
  std::map<const Layout*, Gain> gains_ RSFS_GUARDED_BY(mutex_);
  std::set<SegmentId> changed_ RSFS_GUARDED_BY(mutex_);
  std::set<SegmentId> empty_ RSFS_GUARDED_BY(mutex_);
  std::map<MemberId, std::uint64_t> closed_bytes_ RSFS_GUARDED_BY(mutex_);
  Totals totals_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::segment
