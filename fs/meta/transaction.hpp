#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/meta/key_value_store.hpp"
#include "fs/meta/keys.hpp"
#include "fs/meta/overlay.hpp"
#include "fs/meta/records.hpp"

namespace rsfs::meta {

class Database;

// Which generations exist.
struct Timeline {
  Generation current{1};
  std::set<Generation> snapshots;

  // Whether a snapshot sees a record that lived from `birth` until `death`.
  [[nodiscard]] bool sees(Generation birth, Generation death) const {
    const auto found = snapshots.lower_bound(birth);
    return found != snapshots.end() && *found < death;
  }
};

// Records that were needed under the lock, and were not in memory.
struct Miss {
  KeyRange range;  // For a single record, its key is `first`, and `limit` is empty.
  Order order = Order::kAscending;
  std::size_t found = 0;  // How many of the range's records were in memory.

  bool operator==(const Miss&) const = default;
};

// The records as they are now, committed or not. They cannot change while a Reader exists, so
// keep it briefly, and never take a second one or a Transaction on the same thread.
class Reader {
 public:
  Result<std::optional<std::string>> get(std::string_view key) const;
  // The visitor must not change records.
  Status scan(const KeyRange& range, Visitor visit, Order order = Order::kAscending) const;
  [[nodiscard]] const Timeline& timeline() const;

  [[nodiscard]] bool has_private_snapshots() const;

  // The number of inodes that the last commit stored. Release 1.0.0 does not keep it right.
  [[nodiscard]] Result<std::int64_t> stored_file_count() const;

  // A record that is not versioned.
  template <typename Record>
  Result<std::optional<Record>> load(std::string_view key) const {
    const auto bytes = RSFS_TRY(get(key));
    if (!bytes) return std::nullopt;
    return RSFS_TRY(decode<Record>(*bytes));
  }

 protected:
  friend class Database;
  Reader(Database& database, std::shared_lock<SharedMutex> lock)
      : database_(&database), shared_(std::move(lock)) {}

  Database* database_;

 private:
  Result<std::optional<std::string>> get_stored(std::string_view key) const;
  Status scan_stored(const KeyRange& range, Visitor visit, Order order) const;

  // Unless it may wait for a disk, a read that needs one fails, and is noted in `miss_`.
  bool may_wait_ = true;
  mutable std::optional<Miss> miss_;
  std::shared_lock<SharedMutex> shared_;
  KeyValueStore::Frozen frozen_;
};

// One operation's changes, which reach the disks together or not at all. It excludes every other
// Reader and Transaction. Unless finish() is called, its end undoes them.
class Transaction : public Reader {
 public:
  Transaction(Transaction&&) = default;
  Transaction& operator=(Transaction&&) = delete;
  ~Transaction();

  void put(std::string key, std::string value);
  // Like put(), for a key that no record has.
  void add(std::string key, std::string value);
  void erase(std::string key);

  // Counts an extent for or against the segment that it points into. `shared` says that other
  // extents point at the same bytes.
  void add_reference(const SegmentRange& range, bool shared);
  void drop_reference(const SegmentRange& range);

  // Counts bytes for or against the room that fallocate has set aside.
  void count_reserved(std::uint64_t more, std::uint64_t fewer) {
    more_reserved_ += more;
    fewer_reserved_ += fewer;
  }
  // Counts inodes that were made or deleted.
  void count_files(std::int64_t change) { more_files_ += change; }

  // Counts a record that has moved to history.
  void note_history() { ++history_records_; }
  // ENOSPC if the history that this transaction has made would take room from the last reserve.
  [[nodiscard]] Status check_history_fits() const;

  // Runs `action` in finish(), still under the lock: for state kept in memory beside the records.
  void on_finish(std::function<void()> action);
  void set_timeline(Timeline timeline);

  // An inode number that has never been used.
  Result<InodeId> new_inode();

  // Keeps the changes, for the next commit to make durable, and lets others in.
  void finish();

 private:
  friend class Database;
  Transaction(Database& database, std::unique_lock<SharedMutex> lock)
      : Reader(database, {}), exclusive_(std::move(lock)) {}
  Overlay& overlay();

  std::unique_lock<SharedMutex> exclusive_;
  std::vector<Overlay::Undo> undo_;
  std::vector<std::function<void()>> on_finish_;
  std::size_t history_records_ = 0;
  std::uint64_t more_reserved_ = 0;
  std::uint64_t fewer_reserved_ = 0;
  std::int64_t more_files_ = 0;
};

}  // namespace rsfs::meta
