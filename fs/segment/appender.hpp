#pragma once

#include <array>

#include "fs/base/mutex.hpp"
#include "fs/segment/allocator.hpp"
#include "fs/segment/throttle.hpp"

namespace rsfs::segment {

// Says which other data some bytes should be stored next to.
struct Stream {
  enum class Kind {
    kSmall,  // Other small files.
    kLarge,  // The rest of the same file, whichever others are being written.
    kMoved,  // Other data that has outlived its neighbours.
  };

  Kind kind = Kind::kSmall;
  std::uint64_t file = 0;
  bool align = false;  // Start on a block.
};

// Bytes that are in segments, and stay there while nothing points at them yet.
struct Appended {
  std::vector<SegmentRange> ranges;
  std::vector<Pin> pins;

  void add(const SegmentRange& range, Pin pin);
  [[nodiscard]] std::uint64_t bytes() const;
};

// Appends data to a few open segments, one for each lane. Thread-safe.
class Appender {
 public:
  Appender(pool::Pool& pool, SegmentTable& table, Allocator& allocator)
      : pool_(pool), table_(table), allocator_(allocator), throttle_(pool, table) {}

  // Adds to `out` where the bytes went. Waits while the members are behind.
  Status append(const Stream& stream, Bytes bytes, Appended& out);
  // Whether a writer is waiting for the members.
  [[nodiscard]] bool holds_up_a_writer() const { return throttle_.holds_up_a_writer(); }

  // end_all() ends every lane's segment. end_outdated() ends only the segments whose shape or
  // members no longer suit the pool.
  void end_all();
  void end_outdated();

 private:
  struct Lane {
    Mutex mutex;  // Held across an append.
    std::shared_ptr<OpenSegment> segment RSFS_GUARDED_BY(mutex);

    std::shared_ptr<OpenSegment> current() {
      const Lock lock(mutex);
      return segment;
    }
  };
  struct LaneUser {
    std::uint64_t file = 0;
    std::uint64_t last_use = 0;
    Instant last_time;
  };

  static constexpr std::size_t kLargeLanes = 4;
  static constexpr std::size_t kSmallLane = kLargeLanes;
  static constexpr std::size_t kRelocationLane = kLargeLanes + 1;

  std::size_t choose_lane(const Stream& stream);
  void end(Lane& lane) RSFS_REQUIRES(lane.mutex);
  void append_to(Lane& lane, bool align, Bytes& bytes, Appended& out) RSFS_REQUIRES(lane.mutex);

  pool::Pool& pool_;
  SegmentTable& table_;
  Allocator& allocator_;
  Throttle throttle_;
  std::array<Lane, kLargeLanes + 2> lanes_;
  std::atomic<std::uint64_t> version_seen_ = 0;
  std::atomic<std::uint64_t> overflows_seen_ = 0;

  Mutex mutex_;
  std::array<LaneUser, kLargeLanes> lane_users_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t uses_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::segment
