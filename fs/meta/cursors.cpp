#include "fs/meta/cursors.hpp"

#include <rocksdb/version.h>

namespace rsfs::meta {

Cursor::Cursor(rocksdb::DB& db, rocksdb::ReadOptions options) {
  options.iterate_lower_bound = &first_;
  options.iterate_upper_bound = &limit_;
  // We delete no ranges. While RocksDB 7.8 looks for such deletions, it takes a failure to read the
  // start of a table for the end of that table's level, and the scan silently misses records.
  options.ignore_range_deletions = true;
#if ROCKSDB_MAJOR >= 9
  // It would plan its reads by the upper bound, and ours changes from one scan to the next.
  options.auto_readahead_size = false;
#endif

  iterator_.reset(db.NewIterator(options));
}

Status Cursor::scan(const KeyRange& range, Visitor visit, Order order) {
  first_ = range.first;
  limit_ = range.limit;
  rocksdb::Iterator& at = *iterator_;
  const bool ascending = order == Order::kAscending;
  for (ascending ? at.Seek(first_) : at.SeekToLast(); at.Valid();
       ascending ? at.Next() : at.Prev()) {
    if (RSFS_TRY(visit(at.key().ToStringView(), at.value().ToStringView())) == Step::kStop) break;
  }
  return checked(at.status());
}

Status SpareCursor::scan(rocksdb::DB& db, const KeyRange& range, Visitor visit, Order order) {
  std::unique_ptr<Cursor> cursor;
  Lock lock(mutex_);
  cursor.swap(spare_);
  const std::uint64_t discards = discards_;
  lock.unlock();
  if (!cursor) cursor = std::make_unique<Cursor>(db, in_memory_only());
  RSFS_TRY(cursor->scan(range, visit, order));
  lock.lock();
  if (discards == discards_) cursor.swap(spare_);
  return {};
}

void SpareCursor::discard() {
  std::unique_ptr<Cursor> stale;
  const Lock lock(mutex_);
  stale.swap(spare_);
  ++discards_;
}

rocksdb::ReadOptions in_memory_only() {
  rocksdb::ReadOptions options;
  options.read_tier = rocksdb::kBlockCacheTier;
  return options;
}

Status checked(const rocksdb::Status& status) {
  if (status.ok()) return {};
  if (status.IsIncomplete()) return fail(ErrorKind::kTryAgain);
  return fail(EIO, "metadata: {}", status.ToString());
}

}  // namespace rsfs::meta
