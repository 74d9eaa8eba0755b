#pragma once

#include <atomic>

#include "fs/base/ids.hpp"
#include "fs/base/mutex.hpp"
#include "fs/pool/io_queue.hpp"

namespace rsfs::pool {

// Counts a member's errors, for rsfs status.
struct ErrorCounts {
  std::atomic<std::uint64_t> reads = 0;
  std::atomic<std::uint64_t> writes = 0;
  std::atomic<std::uint64_t> checksums = 0;
};

// Tracks one member's health and free space, and holds its I/O queue while it has one. Thread-safe.
class Member {
 public:
  enum class State {
    kOnline,      // Read and written.
    kUnlabelled,  // Its labels are lost. Read only when no online member has the data.
    kFailed,      // It has failed. Read only when no online member has the data.
    kMissing,
  };

  explicit Member(MemberId id) : id_(id) {}

  [[nodiscard]] MemberId id() const { return id_; }
  [[nodiscard]] State state() const { return state_; }
  [[nodiscard]] bool online() const { return state_ == State::kOnline; }
  // Changes whenever the state does: what was begun under one value is not to be continued
  // under another, since the member may have lost unsynced writes in between.
  [[nodiscard]] std::uint64_t epoch() const { return epoch_; }
  // Why the member is not online.
  [[nodiscard]] std::string reason() const;
  [[nodiscard]] std::shared_ptr<IoQueue> queue() const;

  // Changes the state. Other layers go through Pool, which must see every change.
  void set(State state, std::shared_ptr<IoQueue> queue, std::string reason);

  // Gives a better reason for being out of use.
  void set_reason(std::string reason);

  // Runs a task that changes nothing on the disk.
  template <typename F>
  auto submit_read(F task, IoQueue::Order order = IoQueue::Order::kAtOnce) const
      -> Pending<std::invoke_result_t<F&, disk::Disk&>> {
    const std::shared_ptr<IoQueue> held = queue();
    if (!held) return {fail(ErrorKind::kMemberOffline, "member {} is missing", raw(id_))};
    if (held->hung())
      return {fail(ETIMEDOUT, "{}: timed out: the disk does not answer", held->identity().path)};
    return held->start(std::move(task), order);
  }

  // Runs a task that may write. Its outcome belongs in Pool::check_write().
  template <typename F>
  auto submit_write(F task, IoQueue::Order order = IoQueue::Order::kAtOnce) const
      -> Pending<std::invoke_result_t<F&, disk::Disk&>> {
    if (!online()) return {fail(ErrorKind::kMemberOffline, "member {} is out of use", raw(id_))};
    return submit_read(std::move(task), order);
  }

  // The size of a file on this member. Waits for the disk.
  Result<std::uint64_t> size_of(const std::string& file) const {
    return submit_read([file](disk::Disk& disk) { return disk.size(file); }).wait();
  }

  // Whether reads should try the others first.
  [[nodiscard]] bool is_slow_or_out() const { return !online() || slow(); }
  [[nodiscard]] bool slow() const;
  // Records that a read has missed its deadline. The member counts as slow until that read returns.
  void note_slow() { slow_since_ = Clock::now(); }

  [[nodiscard]] disk::Space space() const;
  // `freed` is what freed_bytes() was before the space was measured.
  void set_space(disk::Space space, std::uint64_t freed);

  // Files are deleted in the background. Until the ticket is destroyed and the space is measured
  // again, their bytes count as being freed.
  [[nodiscard]] std::shared_ptr<const void> begin_freeing(std::uint64_t bytes);
  [[nodiscard]] std::uint64_t freed_bytes() const { return *freed_bytes_; }
  [[nodiscard]] std::uint64_t bytes_being_freed() const;

  ErrorCounts errors;
  // A read has failed, so the monitor must check that the disk is still alive.
  std::atomic<bool> suspect = false;
  // Which label file holds the older label, and is the one to overwrite first.
  std::atomic<std::size_t> spare_label = 0;
  // The member has been added, and has no confirmed label yet. Until then it gets no files and no
  // vote.
  std::atomic<bool> joining = false;
  // Counts the times that the member was found to lack files, each of which outdates all earlier
  // listings.
  std::atomic<std::uint64_t> times_found_incomplete = 0;
  // For a member that is incomplete only because it went out: the files that it got before this
  // time were whole then. Otherwise the minimum.
  std::atomic<Instant> whole_until = Instant::min();
  std::atomic<Instant> written_at = Instant::min();  // When it last confirmed a write.
  std::atomic<Instant> repaired_at =
      Instant::min();  // When an old file was last patched or rebuilt.
  std::atomic<bool> has_ballast = false;
  std::atomic<bool> has_aside = false;
  // An admin has taken the member offline, so it must not be brought back automatically.
  std::atomic<bool> offline = false;

 private:
  const MemberId id_;
  std::atomic<State> state_ = State::kMissing;
  std::atomic<std::uint64_t> epoch_ = 0;
  mutable std::atomic<Instant> slow_since_{};

  // Shared with the tickets, which a stuck I/O thread may keep for longer than the pool lasts.
  const std::shared_ptr<std::atomic<std::uint64_t>> freed_bytes_ =
      std::make_shared<std::atomic<std::uint64_t>>(0);

  mutable Mutex mutex_;
  std::shared_ptr<IoQueue> queue_ RSFS_GUARDED_BY(mutex_);
  std::string reason_ RSFS_GUARDED_BY(mutex_);
  disk::Space space_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t bytes_to_free_ RSFS_GUARDED_BY(mutex_) = 0;  // A running total.
  std::uint64_t freed_when_measured_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::pool
