#pragma once

// Reading on when a table is lost on every member.
//
// RocksDB refuses to start with a table that it cannot open, and fails every scan that comes near
// one. Leaving the table out would uncover the older records that it had replaced. So RocksDB gets
// a stand-in, which opens but fails every lookup that reaches it. Scans pass over stand-ins, and
// are stopped here before they enter the range of keys that the lost table covered.

#include <rocksdb/db.h>

#include <map>
#include <set>

#include "fs/base/clock.hpp"
#include "fs/base/mutex.hpp"
#include "fs/meta/overlay.hpp"

namespace rsfs::meta {

// The bytes of a stand-in for a table of that size.
Result<std::string> make_stand_in(std::uint64_t size);
bool is_stand_in(const rocksdb::TableProperties& table);

// The names of the tables in `directory` that cannot be opened.
std::set<std::string> find_unopenable_tables(rocksdb::Options options,
                                             const std::string& directory);

// The places in a table that keep failing. Each attempt reads the whole table from every member in
// search of parity, and a lost block is asked for once for each of its records. Thread-safe.
class RecentFailures {
 public:
  void note(std::uint64_t offset);
  // Whether a read at this offset is sure to fail. The answer expires, since a member may come
  // back.
  [[nodiscard]] bool is_hopeless(std::uint64_t offset);

 private:
  struct Failures {
    int count = 0;
    Instant last;
  };

  Mutex mutex_;
  std::map<std::uint64_t, Failures> at_ RSFS_GUARDED_BY(mutex_);
};

// The ranges of keys that lost tables covered.
class LostRanges {
 public:
  LostRanges(rocksdb::DB& db, const std::set<std::string>& lost_tables);

  static Error error() {
    return fail(ErrorKind::kUnreadable, "metadata: a table is lost on every member");
  }

  [[nodiscard]] bool empty() const { return ranges_.empty(); }
  // Runs `scan` over as much of the range as comes before any lost one. Fails if that is not all of
  // it, unless the visitor has stopped.
  Status scan(const KeyRange& range, Visitor visit, Order order,
              FunctionRef<Status(const KeyRange&, Visitor)> scan) const;

 private:
  std::vector<KeyRange> ranges_;
};

}  // namespace rsfs::meta
