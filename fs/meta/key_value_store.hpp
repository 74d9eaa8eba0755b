#pragma once

#include <atomic>
#include <memory>

#include "fs/base/mutex.hpp"
#include "fs/meta/overlay.hpp"
#include "fs/meta/record_cache.hpp"
#include "fs/mirror/log_store.hpp"
#include "fs/segment/segment_records.hpp"

namespace rocksdb {
class DB;
class Env;
class Snapshot;
}  // namespace rocksdb

namespace rsfs::meta {

class LostRanges;
class SpareCursor;

// RocksDB, living in mirrored logs. Reads are thread-safe; one thread at a time may write.
class KeyValueStore {
 public:
  // With `salvage`, every table is tried first, and a lost one fails only the reads whose answer it
  // may have held. Nothing may then be written.
  static Result<std::unique_ptr<KeyValueStore>> open(pool::Pool& pool, mirror::LogStore& logs,
                                                     bool salvage);
  ~KeyValueStore();

  [[nodiscard]] bool has_lost_tables() const { return lost_ != nullptr; }

  // The records at one moment. Null stands for the present.
  using Frozen = std::shared_ptr<const rocksdb::Snapshot>;
  [[nodiscard]] Frozen freeze() const;

  Result<std::optional<std::string>> get(std::string_view key, const Frozen& when = {}) const;
  Status scan(const KeyRange& range, Visitor visit, Order order, const Frozen& when = {}) const;
  // These two never wait for a disk. Where they would have to, they fail with kTryAgain. The key
  // must not be one that write() is changing.
  Result<std::optional<std::string>> get_from_memory(std::string_view key) const;
  Status scan_in_memory(const KeyRange& range, Visitor visit, Order order) const;
  Status scan_prefix(std::string_view prefix,
                     FunctionRef<Status(std::string_view key, std::string_view value)> visit) const;

  // One atomic batch, synced. Gives its size.
  Result<std::uint64_t> write(const Overlay::Changes& changes, const segment::RecordChanges& more);
  // Empties the write-ahead log into a table.
  Status flush();
  Status wait_for_compactions();
  // Lets RocksDB compact. Call this once the logs are attached, and again after a compaction has
  // failed.
  Status start();
  [[nodiscard]] bool has_stopped_compacting() const { return stopped_compacting_; }

 private:
  explicit KeyValueStore(pool::Pool& pool);

  Status flush(bool wait);
  // Called whenever RocksDB may have begun a flush or a compaction.
  void note_background_work() const;
  void thaw();

  pool::Pool& pool_;
  std::atomic<bool> stopped_compacting_ = false;
  std::unique_ptr<rocksdb::Env> env_;
  std::unique_ptr<SpareCursor> cursor_;  // RocksDB's threads use it until they end.
  std::unique_ptr<rocksdb::DB> db_;
  std::unique_ptr<const LostRanges> lost_;
  mutable RecordCache records_;
  std::uint64_t journal_bytes_ = 0;  // The write-ahead log's size, in whole frames.

  // Letting go of a frozen state can set off a compaction. So the last one is kept until the next
  // write, and a check that only reads causes no write.
  mutable Mutex frozen_mutex_;
  mutable Frozen frozen_ RSFS_GUARDED_BY(frozen_mutex_);
};

}  // namespace rsfs::meta
