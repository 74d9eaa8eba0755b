#pragma once

#include <rocksdb/db.h>

#include <memory>

#include "fs/base/mutex.hpp"
#include "fs/meta/overlay.hpp"

namespace rsfs::meta {

// A RocksDB iterator whose range can change. It sees the records as they were when it was made.
class Cursor {
 public:
  Cursor(rocksdb::DB& db, rocksdb::ReadOptions options);
  Cursor(const Cursor&) = delete;
  Cursor& operator=(const Cursor&) = delete;
  ~Cursor() = default;

  Status scan(const KeyRange& range, Visitor visit, Order order);

 private:
  rocksdb::Slice first_;  // The iterator points at these two.
  rocksdb::Slice limit_;
  std::unique_ptr<rocksdb::Iterator> iterator_;
};

// Scans what RocksDB has in memory. Making a cursor costs more than a short scan does, so one is
// kept for the next. Thread-safe.
class SpareCursor {
 public:
  Status scan(rocksdb::DB& db, const KeyRange& range, Visitor visit, Order order);
  // Drops the spare cursor. Call this when records have changed, or when RocksDB has replaced
  // files.
  void discard();

 private:
  Mutex mutex_;  // Never held across a call on RocksDB.
  std::unique_ptr<Cursor> spare_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t discards_ RSFS_GUARDED_BY(mutex_) = 0;
};

// Options with which a read does not wait for a disk, but fails with kTryAgain.
rocksdb::ReadOptions in_memory_only();

// Converts RocksDB's status to a Status.
Status checked(const rocksdb::Status& status);

}  // namespace rsfs::meta
