#pragma once

// Space for segments: whether there is any, and where.

#include "fs/store/segment_table.hpp"

namespace rsfs::store {

// Who wants the space. The mover may use the reserve that is kept for it.
enum class Claimant { kUser, kMover };

// In bytes of files.
struct Capacity {
  std::uint64_t used_bytes = 0;
  std::uint64_t available_bytes = 0;    // Once dead data has been reclaimed.
  std::uint64_t reclaimable_bytes = 0;  // That dead data.
};

// Thread-safe.
class Allocator {
 public:
  Allocator(pool::Pool& pool, SegmentTable& table);

  // Begins a segment on the members with the most room, or fails with ENOSPC.
  Result<std::shared_ptr<OpenSegment>> open_segment(Claimant claimant);
  // The shape that a new segment would get.
  [[nodiscard]] pool::Shape shape() const;
  // What each member has left for a claimant, best first, by the last figures.
  [[nodiscard]] std::vector<pool::Room> rooms(Claimant claimant) const;
  // Whether `bytes` of data would fit in new segments, by the last figures.
  [[nodiscard]] bool has_room(Claimant claimant, std::uint64_t bytes) const;
  // Asks the members for fresh figures.
  void refresh();
  // Does so if `bytes` more of metadata, or the time that has passed, could have changed much.
  void refresh_if_stale(std::uint64_t bytes);

  [[nodiscard]] Capacity capacity() const;
  // Whether enough members have room for more metadata.
  [[nodiscard]] bool metadata_fits() const { return metadata_fits_; }

 private:
  [[nodiscard]] std::uint64_t reserve_for(Claimant claimant) const;

  pool::Pool& pool_;
  SegmentTable& table_;
  std::atomic<bool> metadata_fits_ = true;
  std::atomic<std::uint64_t> bytes_since_refresh_ = 0;
  std::atomic<Instant> refreshed_{};

  std::mutex mutex_;  // Held while a segment is placed. Guards the two below.
  SegmentId next_id_;
  std::uint64_t warned_version_ = 0;
};

}  // namespace rsfs::store
