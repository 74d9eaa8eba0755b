#include "fs/meta/cursors.hpp"

#include "fs/meta/lost_tables.hpp"

namespace rsfs::meta {

Cursor::Cursor(rocksdb::DB& db, const rocksdb::Snapshot* snapshot, bool skip_stand_ins) {
  rocksdb::ReadOptions options;
  options.snapshot = snapshot;
  options.iterate_lower_bound = &first_;
  options.iterate_upper_bound = &limit_;
  if (skip_stand_ins) options.table_filter = std::not_fn(is_stand_in);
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
  if (!cursor) cursor = std::make_unique<Cursor>(db, nullptr);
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

Status checked(const rocksdb::Status& status) {
  if (status.ok()) return {};
  return fail(EIO, "metadata: {}", status.ToString());
}

}  // namespace rsfs::meta
