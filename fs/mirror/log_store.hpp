#pragma once

#include "fs/base/mutex.hpp"
#include "fs/mirror/log_copies.hpp"

namespace rsfs::mirror {

// The mirrored logs, by name: a filesystem for RocksDB. Thread-safe.
//
// A failed write would be fatal to RocksDB, so it never sees one. Instead the store *detaches*:
// from then on changes stay in memory, and the members keep the state that a crash at that moment
// would have left. make_durable() attaches it again, with new files and one change of the
// superblock. The store also starts detached, so that recovery, and a read-only pool, write
// nothing.
class LogStore {
 public:
  static Result<std::unique_ptr<LogStore>> open(pool::Pool& pool);

  [[nodiscard]] std::vector<std::string> names() const;
  [[nodiscard]] std::shared_ptr<Log> find(const std::string& name) const;
  // Replaces any log of that name.
  std::shared_ptr<Log> create(const std::string& name);
  Status rename(const std::string& from, const std::string& to);
  Status remove(const std::string& name);
  // These end an append, or the log, and while attached make it durable.
  void sync(Log& log);
  // A log that is `optional` fails with ENOSPC and is dropped, rather than detach the store. Any
  // other stays readable from memory until drop_cached_copies().
  Status seal(const std::string& name, bool optional);
  void drop_cached_copies();

  // Succeeds once all that has been synced is durable, with every open log on healthy members.
  Status make_durable();
  // The outcome of the last attempt of make_durable() to attach.
  [[nodiscard]] Status trouble() const;
  // Whether the recovery at this mount has become durable. Until then, a later mount with other
  // members could find a longer log.
  [[nodiscard]] bool has_recovered() const { return has_recovered_; }
  // A compaction adds and removes many logs, and the catalogue is saved once for them all: by the
  // next sync(), by make_durable(), or by this.
  void save_names();
  void detach();
  // Seals every log, and has the superblock say that the pool is closed. No change may follow.
  Status close();

  // Brings the sealed logs to a full set of members too, and to no more than that. After each log
  // that it changes, it calls `between_logs` with no lock held, and stops if that fails.
  Status spread(FunctionRef<Status()> between_logs);

  // Leaves each sealed log on m+1 members, and says whether that has freed anything.
  bool shed_spare_copies();
  // Moves copies from the fullest members to any that have room. It is for when shed_spare_copies()
  // leaves too little room to attach.
  Status move_copies_to_room();

  // Whether enough members have room for the next commit, or could make it.
  [[nodiscard]] bool has_room() const;
  // Every log that is on the members, the catalogue included.
  [[nodiscard]] std::vector<std::shared_ptr<Log>> stored_logs() const;
  Result<blocks::RepairCounts> check_copies(Log& log, bool repair,
                                            std::optional<MemberId> only = {});
  // Disposes of the files on a member that belong to no log.
  Status sweep(pool::Member& member);

 private:
  explicit LogStore(pool::Pool& pool) : pool_(pool) {}

  Status load(const std::string& location);
  Result<std::shared_ptr<Log>> load_log(const LogRecord& record) RSFS_REQUIRES(write_mutex_);
  [[nodiscard]] std::map<std::string, std::shared_ptr<Log>> listed_logs() const;
  void replace(const std::string& name, std::shared_ptr<Log> log) RSFS_REQUIRES(write_mutex_);
  void give_up(const LogRecord& record) RSFS_REQUIRES(write_mutex_);
  void write_through(Log* log) RSFS_REQUIRES(write_mutex_);
  Status attach(bool closing) RSFS_REQUIRES(write_mutex_);
  Status try_to_attach(bool closing) RSFS_REQUIRES(write_mutex_);
  bool shed_locked(std::size_t members) RSFS_REQUIRES(write_mutex_);
  bool shed(const std::string& name, Log& log, std::size_t members) RSFS_REQUIRES(write_mutex_);
  Status save_again(Catalogue catalogue) RSFS_REQUIRES(write_mutex_);
  void measure();
  [[nodiscard]] bool is_beyond_doubt(const LogRecord& record) const;
  Status save_catalogue(bool closing) RSFS_REQUIRES(write_mutex_);

  pool::Pool& pool_;
  std::atomic<bool> has_recovered_ = false;
  std::atomic<bool> has_unsaved_names_ = false;

  // Held across every write to a log's copies.
  Mutex write_mutex_;
  bool attached_ RSFS_GUARDED_BY(write_mutex_) = false;
  // The pool's version when the open logs were last spread.
  std::uint64_t spread_version_ RSFS_GUARDED_BY(write_mutex_) = 0;
  // The catalogue that recovery from a crash would find.
  Catalogue saved_logs_ RSFS_GUARDED_BY(write_mutex_);
  std::string saved_catalogue_ RSFS_GUARDED_BY(write_mutex_);
  std::string saved_location_ RSFS_GUARDED_BY(write_mutex_);
  std::vector<Leftover> leftovers_ RSFS_GUARDED_BY(write_mutex_);
  // The open logs that the members have, until the first attach.
  std::vector<LogRecord> found_open_ RSFS_GUARDED_BY(write_mutex_);

  mutable Mutex mutex_;  // What it guards changes only while write_mutex_ is held too.
  std::map<std::string, std::shared_ptr<Log>> logs_ RSFS_GUARDED_BY(mutex_);
  std::shared_ptr<Log> catalogue_ RSFS_GUARDED_BY(mutex_);
  // The sealed logs that the members have, until the first attach: RocksDB replaces some as it
  // opens.
  std::vector<std::shared_ptr<Log>> as_found_ RSFS_GUARDED_BY(mutex_);
  std::optional<Error> trouble_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::mirror
