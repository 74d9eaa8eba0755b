#pragma once

#include <atomic>
#include <memory>

#include "fs/base/mutex.hpp"
#include "fs/meta/key_value_store.hpp"
#include "fs/meta/transaction.hpp"
#include "fs/pool/backoff.hpp"
#include "fs/segment/segment_store.hpp"

namespace rsfs::meta {

// What a transaction does to the pool's space.
enum class Intent {
  kGrow,  // Adds records: refused with ENOSPC in a full pool.
  kKeep,  // Changes records: refused only when the metadata's own reserve is reached.
  kFree,  // Deletes: may use the last reserve. Counts as kKeep if a snapshot holds what it deletes.
  kCleanUp,  // Belongs to a job: may use the last reserve, and never waits for the reclaimer.
};

// The metadata: RocksDB, the changes that it does not have yet, and the commits that bring those
// and the segments' data to the disks together. Thread-safe.
class Database {
 public:
  // Opening only reads. Nothing reaches a member before start().
  static Result<std::unique_ptr<Database>> open(pool::Pool& pool, mirror::LogStore& logs,
                                                segment::SegmentStore& segments);
  ~Database();

  // Ends recovery, and begins to commit. After ENOSPC the database is started all the same, and the
  // first commit that finds room ends the recovery.
  Status start();
  // Commits, and leaves the logs sealed. No call may follow.
  Status close();

  // Gives the Result of `look(reader, arguments...)`. No disk is read under the lock. If a record
  // is not in memory, it is fetched without the lock, and `look` runs again from its start.
  template <typename Look, typename... Arguments>
  auto read(const Look& look, const Arguments&... arguments) {
    std::optional<std::invoke_result_t<const Look&, const Reader&, const Arguments&...>> result;
    read_from_memory([&](const Reader& reader) { result.emplace(look(reader, arguments...)); });
    return std::move(*result);
  }
  // A reader that waits for disks with the lock held. For a pool that nobody is changing.
  Reader read_alone();
  // The records as of the last commit. It holds no lock, and has no timeline.
  Reader read_committed();
  // Gives the Result of `work(transaction)`, and finishes the transaction if that is a success.
  // Fails if the pool takes no writes, and waits while the overlay is full. `work` may be undone
  // and run again: as in read(), and if it was to free space but only moves records to a snapshot's
  // history, which needs room as any change does.
  template <typename Work>
  auto run(Intent intent, const Work& work) -> std::invoke_result_t<const Work&, Transaction&> {
    std::optional<std::invoke_result_t<const Work&, Transaction&>> result;
    RSFS_TRY(run_from_memory(
        intent, [&](Transaction& transaction) { return result.emplace(work(transaction)).ok(); }));
    return std::move(*result);
  }
  // Begins a transaction that waits for disks with the lock held. For one that reads no record.
  Result<Transaction> begin(Intent intent);

  // Whether a transaction that changes records could begin without reclaiming space.
  [[nodiscard]] bool has_room_for_changes() const {
    return segments_.allocator().metadata_fits(segment::Purpose::kChanges);
  }

  // Makes every finished transaction durable, and then frees the segments that they emptied.
  Status commit();

  // Ends the segments that are being written, and commits.
  Status close_segments();
  // Commits, and waits until the space that this frees can be seen.
  Status commit_and_free();

  // Commits, unless the last such commit failed and nothing has changed since.
  Status commit_unasked(pool::Retry retry);

  // Whether there are changes that the background committer will commit.
  [[nodiscard]] bool will_commit() const { return changes_ != durable_changes_; }

  // The number of snapshots. Takes no lock.
  [[nodiscard]] std::size_t snapshot_count() const { return snapshot_count_; }
  // The number of inodes. Takes no lock.
  [[nodiscard]] std::uint64_t file_count() const {
    return static_cast<std::uint64_t>(file_count_.load());
  }
  // Has RocksDB drop the records that are no longer needed.
  Status tidy();
  // Calls tidy(), if enough has been written since the last time for it to free anything.
  Status tidy_if_due();

  // After a compaction has failed, lets RocksDB try again if something has changed since.
  void resume_compactions(pool::Retry retry);

  // Frees space, unless there is `enough`, and says whether it did. Called with no lock held.
  using Reclaimer = std::function<bool(FunctionRef<bool()> enough)>;
  void set_reclaimer(Reclaimer reclaimer) { reclaimer_ = std::move(reclaimer); }
  bool reclaim(FunctionRef<bool()> enough) { return reclaimer_ && reclaimer_(enough); }

  [[nodiscard]] bool has_private_snapshots() const {
    return pool_.has_feature(pool::kPrivateSnapshots);
  }

  // Call this before the first record that needs the feature is written.
  Status use_feature(pool::WriteFeature feature) { return pool_.use_feature(feature); }

 private:
  friend class Reader;
  friend class Transaction;

  Database(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments);

  Status load();
  void read_from_memory(FunctionRef<void(const Reader&)> look);
  Status run_from_memory(Intent intent, FunctionRef<bool(Transaction&)> work);
  bool fetch(const Miss& miss, std::vector<Miss>& fetched) const;
  Status make_room(Intent intent);
  void note_change() RSFS_REQUIRES(mutex_);
  Status write_batch() RSFS_REQUIRES(commit_mutex_);
  void retire_empty_segments() RSFS_REQUIRES(commit_mutex_);
  std::unique_lock<SharedMutex> exclude_others();
  std::optional<Duration> commit_when_due();

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  std::unique_ptr<KeyValueStore> store_;
  Reclaimer reclaimer_;
  const std::size_t full_bytes_;  // The size at which the overlay is committed.

  Mutex gate_;         // Held while waiting for mutex_, so that readers starve no writer.
  SharedMutex mutex_;  // Also keeps the records from changing.
  Overlay open_ RSFS_GUARDED_BY(mutex_);        // Changes since the last commit began.
  Overlay committing_ RSFS_GUARDED_BY(mutex_);  // The changes of the commit in progress.
  Timeline timeline_ RSFS_GUARDED_BY(mutex_);
  InodeId next_inode_ RSFS_GUARDED_BY(mutex_) = kFirstFreeInode;

  Mutex commit_mutex_;  // Held for the whole of a commit.
  InodeId saved_next_inode_ RSFS_GUARDED_BY(commit_mutex_){};
  std::int64_t saved_file_count_ RSFS_GUARDED_BY(commit_mutex_) = 1;
  // RocksDB has the last batch, but the members may not.
  bool batch_in_doubt_ RSFS_GUARDED_BY(commit_mutex_) = false;

  Mutex backoff_mutex_;  // Held across commit_unasked().
  pool::Backoff commit_backoff_ RSFS_GUARDED_BY(backoff_mutex_);
  pool::Backoff compaction_backoff_ RSFS_GUARDED_BY(backoff_mutex_);

  std::atomic<std::uint64_t> untidy_bytes_;  // Committed since the last tidy().
  std::atomic<std::uint64_t> changes_ = 0;   // Counts finished transactions.
  std::atomic<std::uint64_t> durable_changes_ = 0;
  std::atomic<std::size_t> open_bytes_ = 0;
  std::atomic<std::size_t> snapshot_count_ = 0;
  std::atomic<std::int64_t> file_count_ = 1;  // Changes only under mutex_.
  std::atomic<bool> committer_asleep_ = false;

  std::uint64_t changes_last_seen_ = 0;  // Only the committer uses these two.
  Instant commit_deadline_ = Instant::max();
  const std::unique_ptr<Executor::Timer> committer_ = pool_.executor().make_timer("rsfs-commit");
};

}  // namespace rsfs::meta
