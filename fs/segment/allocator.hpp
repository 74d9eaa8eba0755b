#pragma once

// Space for segments: whether there is any, and where.

#include "fs/base/mutex.hpp"
#include "fs/segment/segment_table.hpp"

namespace rsfs::segment {

// Who wants the space. Relocation may use the reserve that is kept for it.
enum class Claimant { kUser, kRelocation };

// What more metadata is wanted for.
enum class Purpose { kNewRecords, kChanges };

// The pool's space, in bytes of file data.
struct Capacity {
  std::uint64_t used_bytes = 0;         // Includes what fallocate has reserved.
  std::uint64_t available_bytes = 0;    // Includes the reclaimable bytes.
  std::uint64_t reclaimable_bytes = 0;  // Dead data that compaction would free.
  // Data that is being written. The available bytes may be too low by this much, because a disk
  // counts it as used before it is durable.
  std::uint64_t unsynced_bytes = 0;
};

// The bytes of files that fit in the placement's rooms, in segments with `k` data shards.
std::uint64_t data_that_fits(const pool::Placement& placement, std::uint32_t k);

// Opens new segments where the placement puts them, and keeps account of the free space.
// Thread-safe.
class Allocator {
 public:
  Allocator(pool::Pool& pool, SegmentTable& table);

  // Begins a segment on the members with the most room, or fails with ENOSPC.
  Result<std::shared_ptr<OpenSegment>> open_segment(Claimant claimant);
  // The shape that a new segment would get.
  [[nodiscard]] pool::Shape shape() const;
  // Where a claimant's data would go, by the last figures.
  [[nodiscard]] pool::Placement placement(Claimant claimant) const;
  // Whether `bytes` of data would fit in new segments, by the last figures.
  [[nodiscard]] bool has_room(Claimant claimant, std::uint64_t bytes) const;
  // Asks the members for fresh figures.
  void refresh();
  // Calls refresh() if `bytes` more of metadata, or the time that has passed, could have changed
  // much.
  void refresh_if_stale(std::uint64_t bytes);

  [[nodiscard]] Capacity capacity() const;
  // Whether enough members have room for more metadata, by the last figures.
  [[nodiscard]] bool metadata_fits(Purpose purpose) const {
    return purpose == Purpose::kChanges ? changes_fit_ : new_records_fit_;
  }

  // Keeps room for data that is yet to be written, or fails with ENOSPC.
  Status reserve(std::uint64_t bytes);
  [[nodiscard]] std::uint64_t reserved_bytes() const { return reserved_bytes_; }
  void adjust_reserved(std::uint64_t more, std::uint64_t fewer);
  // For data that has no reservation: fails with ENOSPC if it would take the room of one.
  Status admit(std::uint64_t bytes);

 private:
  [[nodiscard]] std::uint64_t reserve_for(Claimant claimant) const;

  [[nodiscard]] pool::Placement placement_above(std::uint64_t reserve) const;
  [[nodiscard]] std::map<MemberId, std::uint64_t> reclaimable_bytes() const;
  [[nodiscard]] bool is_available(std::uint64_t bytes) RSFS_REQUIRES(reserve_mutex_);

  pool::Pool& pool_;
  SegmentTable& table_;
  std::atomic<bool> new_records_fit_ = true;
  std::atomic<bool> changes_fit_ = true;
  std::atomic<std::uint64_t> reserved_bytes_ = 0;
  std::atomic<std::uint64_t> bytes_since_refresh_ = 0;
  std::atomic<Instant> refreshed_{};

  Mutex reserve_mutex_;  // Held while reserving or admitting.
  // How much is sure to fit beside what is reserved.
  std::uint64_t admissible_bytes_ RSFS_GUARDED_BY(reserve_mutex_) = 0;

  Mutex mutex_;  // Held while a segment is placed.
  SegmentId next_id_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t warned_version_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::segment
