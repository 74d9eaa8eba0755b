#include "fs/meta/key_value_store.hpp"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/sst_partitioner.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/table_properties_collectors.h>
#include <rocksdb/version.h>

#include <algorithm>

#include "fs/meta/cursors.hpp"
#include "fs/meta/log_file_system.hpp"
#include "fs/meta/lost_tables.hpp"

namespace rsfs::meta {
namespace {

constexpr const char* kDirectory = "/rsfs";
constexpr std::uint64_t kMostRecordCacheBytes = 16 * kMiB;

class SilentLogger final : public rocksdb::Logger {
 public:
  using Logger::Logv;
  void Logv(const char*, va_list) override {}
  void Logv(const rocksdb::InfoLogLevel, const char*, va_list) override {}
};

// A compaction fails for want of members or of space, and may well succeed later. Left to itself,
// RocksDB would try it every second, and the disks would never rest.
class PutOffCompactions final : public rocksdb::EventListener {
 public:
  explicit PutOffCompactions(std::atomic<bool>& stopped) : stopped_(stopped) {}

  void OnCompactionCompleted(rocksdb::DB* db, const rocksdb::CompactionJobInfo& job) override {
    if (job.status.ok()) return;
    db->SetOptions({{"disable_auto_compactions", "true"}}).PermitUncheckedError();
    stopped_ = true;
  }
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    if (reason == rocksdb::BackgroundErrorReason::kCompaction) *error = rocksdb::Status::OK();
  }

 private:
  std::atomic<bool>& stopped_;
};

// A cursor would keep the space of what a flush or a compaction has replaced.
class DiscardCursor final : public rocksdb::EventListener {
 public:
  explicit DiscardCursor(SpareCursor& cursor) : cursor_(cursor) {}
  void OnFlushCompleted(rocksdb::DB*, const rocksdb::FlushJobInfo&) override { cursor_.discard(); }
  void OnCompactionCompleted(rocksdb::DB*, const rocksdb::CompactionJobInfo&) override {
    cursor_.discard();
  }

 private:
  SpareCursor& cursor_;
};

// Has RocksDB follow the pool's executor.
class ExecutorEnv final : public rocksdb::EnvWrapper {
 public:
  ExecutorEnv(std::unique_ptr<rocksdb::Env> env, Executor& executor)
      : EnvWrapper(std::move(env)), executor_(executor) {}

  // RocksDB sleeps only before it tries failed work again, and PutOffCompactions prevents that.
  void SleepForMicroseconds(int /*microseconds*/) override {}
  // With no threads for flushes, RocksDB queues them behind its compactions.
  int GetBackgroundThreads(Priority pool) override {
    const int threads = EnvWrapper::GetBackgroundThreads(pool);
    return pool == Priority::HIGH ? std::min(threads, executor_.concurrency() - 1) : threads;
  }

 private:
  Executor& executor_;
};

// A lost table casts doubt on every key between its first and its last. If it ran from extents on
// into inodes, that would include the extents of all newer files. So a compaction ends a table
// where the kind of key changes, unless it is too small to be worth its parity.
class OneKindPerTable final : public rocksdb::SstPartitioner {
 public:
  class Factory final : public rocksdb::SstPartitionerFactory {
   public:
    [[nodiscard]] const char* Name() const override { return "rsfs"; }
    [[nodiscard]] std::unique_ptr<SstPartitioner> CreatePartitioner(const Context&) const override {
      return std::make_unique<OneKindPerTable>();
    }
  };

  [[nodiscard]] const char* Name() const override { return "rsfs"; }
  bool CanDoTrivialMove(const rocksdb::Slice&, const rocksdb::Slice&) override { return true; }
  rocksdb::PartitionerResult ShouldPartition(const rocksdb::PartitionerRequest& request) override {
    const auto kind = [](const rocksdb::Slice* key) { return key->ToStringView().substr(0, 1); };
    const bool ends = request.current_output_file_size >= 256 * kKiB &&
                      kind(request.prev_user_key) != kind(request.current_user_key);
    return ends ? rocksdb::kRequired : rocksdb::kNotRequired;
  }
};

// Sets an option that only some versions of RocksDB have.
#define RSFS_SET_IF_KNOWN(options, name, value)                   \
  [](auto& known) {                                               \
    if constexpr (requires { known.name; }) known.name = (value); \
  }(options)

// RocksDB's files are part of the format of the pool, and version 7.8 must be able to read them
// whichever version wrote them. So none of this is left to a default, which may change.
void pin_format(rocksdb::Options& options, rocksdb::BlockBasedTableOptions& table) {
  table.format_version = 5;
  table.checksum = rocksdb::kXXH3;
  options.compression = rocksdb::kLZ4Compression;
  options.wal_compression = rocksdb::kNoCompression;
  // Each of these two sets a bit in a block's footer that 7.8 takes for part of a count.
  RSFS_SET_IF_KNOWN(table, separate_key_value_in_data_block, false);
  RSFS_SET_IF_KNOWN(table, uniform_cv_threshold, -1);
  // This adds a kind of record to the write-ahead log that 7.8 takes for damage.
  RSFS_SET_IF_KNOWN(options, track_and_verify_wals, false);
  // This writes deletions of ranges, which a Cursor ignores.
  RSFS_SET_IF_KNOWN(options, min_tombstones_for_range_conversion, 0);
}

rocksdb::BlockBasedTableOptions table_options(std::uint64_t cache_bytes) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(cache_bytes, 2);
  // In pieces, so that a lookup costs the same when not all indexes and filters fit in the cache.
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.partition_filters = true;
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  // What has just been written is often read next.
  table.prepopulate_block_cache =
      rocksdb::BlockBasedTableOptions::PrepopulateBlockCache::kFlushOnly;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  return table;
}

rocksdb::Options options_for(const pool::Pool& pool) {
  const pool::SpaceBudget budget = pool.budget();
  rocksdb::Options options;
  options.create_if_missing = pool.superblock().sequence == 0;
  RSFS_SET_IF_KNOWN(options, fail_if_options_file_error, false);
  options.info_log = std::make_shared<SilentLogger>();

  rocksdb::BlockBasedTableOptions table = table_options(pool.options().cache_bytes);
  pin_format(options, table);
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.writable_file_max_buffer_size = 64 * kKiB;  // A log gathers its bytes by itself.
  // The logs have been cut after a whole batch, so anything less is damage.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kAbsoluteConsistency;

  // Compaction needs room for its output, and only the reserve is sure to be there.
  options.write_buffer_size = 2 * budget.journal_bytes;
  options.target_file_size_base = budget.journal_bytes;
  options.max_bytes_for_level_base = 4 * budget.journal_bytes;
  options.max_compaction_bytes = 8 * budget.journal_bytes;
  options.max_manifest_file_size = budget.journal_bytes / 256 + 16 * kKiB;
  RSFS_SET_IF_KNOWN(options, max_manifest_space_amp_pct, 0);  // Or that limit would grow.
  options.level_compaction_dynamic_level_bytes = true;
  // When it cannot get that room, commits must go on: they are what frees it.
  options.level0_slowdown_writes_trigger = options.level0_stop_writes_trigger = 1 << 20;
  options.soft_pending_compaction_bytes_limit = options.hard_pending_compaction_bytes_limit = 0;
  options.memtable_prefix_bloom_size_ratio = 0.02;
  options.memtable_whole_key_filtering = true;
  options.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(0, 0, 0.5));

  // Tables are opened when they are needed, so that a damaged one costs only what it holds.
  options.sst_partitioner_factory = std::make_shared<OneKindPerTable::Factory>();
  options.max_open_files = 4096;
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;
  options.disable_auto_compactions = true;

  // An idle pool does no I/O.
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.ttl = 0;
  options.periodic_compaction_seconds = 0;
  options.avoid_flush_during_shutdown = true;
  return options;
}

Salvage survey_tables(mirror::LogStore& logs, rocksdb::Options options) {
  const auto env = rocksdb::NewCompositeEnv(make_log_file_system(logs, Salvage()));
  options.env = env.get();
  return {find_unopenable_tables(options, kDirectory)};
}

std::size_t room_for(const std::string& key, const std::optional<std::string>& value) {
  constexpr std::size_t kMostFraming = 16;
  return kMostFraming + key.size() + (value ? value->size() : 0);
}

Result<std::unique_ptr<rocksdb::DB>> open_database(const rocksdb::Options& options) {
#if ROCKSDB_MAJOR >= 10
  std::unique_ptr<rocksdb::DB> db;
#else
  rocksdb::DB* db = nullptr;
#endif
  RSFS_TRY(checked(rocksdb::DB::Open(options, kDirectory, &db)));
  return std::unique_ptr<rocksdb::DB>(std::move(db));  // NOLINT(performance-move-const-arg)
}

// A pause waits for the work that has been scheduled, and its end schedules what that has led to.
Status run_compactions(rocksdb::DB& db) {
  constexpr int kMostRounds = 8;  // One that fails stays pending.
  std::uint64_t pending = 1;
  for (int round = 0; round < kMostRounds && pending != 0; ++round) {
    RSFS_TRY(checked(db.PauseBackgroundWork()));
    db.GetIntProperty(rocksdb::DB::Properties::kCompactionPending, &pending);
    RSFS_TRY(checked(db.ContinueBackgroundWork()));
  }
  return {};
}

}  // namespace

Result<std::unique_ptr<KeyValueStore>> KeyValueStore::open(pool::Pool& pool, mirror::LogStore& logs,
                                                           bool salvage) {
  std::unique_ptr<KeyValueStore> store(new KeyValueStore(pool));
  rocksdb::Options options = options_for(pool);
  const auto survey = salvage ? std::optional(survey_tables(logs, options)) : std::nullopt;
  // A stand-in lacks the id that the manifest has for its table.
  if (survey && !survey->lost_tables.empty()) options.verify_sst_unique_id_in_manifest = false;
  store->env_ = std::make_unique<ExecutorEnv>(
      rocksdb::NewCompositeEnv(make_log_file_system(logs, survey)), pool.executor());
  options.env = store->env_.get();
  options.listeners.push_back(std::make_shared<PutOffCompactions>(store->stopped_compacting_));
  options.listeners.push_back(std::make_shared<DiscardCursor>(*store->cursor_));
  store->db_ = RSFS_TRY(open_database(options));
  if (survey) {
    LostRanges lost(*store->db_, survey->lost_tables);
    if (!lost.empty()) store->lost_ = std::make_unique<LostRanges>(std::move(lost));
  }
  return store;
}

KeyValueStore::KeyValueStore(pool::Pool& pool)
    : pool_(pool),
      cursor_(std::make_unique<SpareCursor>()),
      records_(std::min(pool.options().cache_bytes / 8, kMostRecordCacheBytes)) {}

KeyValueStore::~KeyValueStore() { cursor_->discard(); }

Status KeyValueStore::start() {
  stopped_compacting_ = false;
  RSFS_TRY(checked(db_->EnableAutoCompaction({db_->DefaultColumnFamily()})));
  note_background_work();
  return {};
}

KeyValueStore::Frozen KeyValueStore::freeze() const {
  const auto release = [this](const rocksdb::Snapshot* snapshot) {
    db_->ReleaseSnapshot(snapshot);
    note_background_work();
  };
  const Lock lock(frozen_mutex_);
  if (!frozen_) frozen_ = {db_->GetSnapshot(), release};
  return frozen_;
}

void KeyValueStore::thaw() {
  Frozen outdated;
  const Lock lock(frozen_mutex_);
  outdated.swap(frozen_);
}

Result<std::optional<std::string>> KeyValueStore::get(std::string_view key,
                                                      const Frozen& when) const {
  rocksdb::ReadOptions options;
  options.snapshot = when.get();
  std::string value;
  const rocksdb::Status status = db_->Get(options, key, &value);
  if (status.IsNotFound()) return std::nullopt;
  if (lost_ && status.IsCorruption()) return LostRanges::error();
  RSFS_TRY(checked(status));
  return value;
}

Status KeyValueStore::scan(const KeyRange& range, Visitor visit, Order order,
                           const Frozen& when) const {
  rocksdb::ReadOptions options;
  options.snapshot = when.get();
  options.fill_cache = when == nullptr;  // A job's long scan must not push out what users need.
  if (!lost_) return Cursor(*db_, options).scan(range, visit, order);
  options.table_filter = std::not_fn(is_stand_in);
  return lost_->scan(range, visit, order, [&](const KeyRange& known, Visitor visit_known) {
    return Cursor(*db_, options).scan(known, visit_known, order);
  });
}

Result<std::optional<std::string>> KeyValueStore::get_from_memory(std::string_view key) const {
  RSFS_ASSERT(!lost_);
  if (std::optional<std::string> cached = records_.find(key)) return cached;
  std::string value;
  rocksdb::Status status;
  if (!run_without_reads([&] { status = db_->Get(in_memory_only(), key, &value); }))
    return fail(ErrorKind::kTryAgain);
  if (status.IsNotFound()) return std::nullopt;
  RSFS_TRY(checked(status));
  // RocksDB 7 gives an empty value if it would have to open a table. So a record whose value really
  // is empty ends up being read under the lock, but from the cache.
  if (value.empty()) return fail(ErrorKind::kTryAgain);
  records_.note(key, value);
  return value;
}

Status KeyValueStore::scan_in_memory(const KeyRange& range, Visitor visit, Order order) const {
  RSFS_ASSERT(!lost_);
  Status scanned;
  if (run_without_reads([&] { scanned = cursor_->scan(*db_, range, visit, order); }))
    return scanned;
  cursor_->discard();
  return fail(ErrorKind::kTryAgain);
}

Status KeyValueStore::scan_prefix(
    std::string_view prefix,
    FunctionRef<Status(std::string_view key, std::string_view value)> visit) const {
  const auto visit_all = [&](std::string_view key, std::string_view value) -> Result<Step> {
    RSFS_TRY(visit(key, value));
    return Step::kContinue;
  };
  return scan(keys_with_prefix(prefix), visit_all, Order::kAscending);
}

Result<std::uint64_t> KeyValueStore::write(const Overlay::Changes& changes,
                                           const segment::RecordChanges& more) {
  // Growing a batch by steps would touch three times the memory.
  std::size_t room = 0;
  for (const auto& [key, change] : changes) room += room_for(key, change.value);
  for (const auto& [key, value] : more) room += room_for(key, value);
  rocksdb::WriteBatch batch(room);
  const auto add = [&](const std::string& key, const std::optional<std::string>& value) {
    return checked(value ? batch.Put(key, *value) : batch.Delete(key));
  };
  for (const auto& [key, change] : changes) RSFS_TRY(add(key, change.value));
  for (const auto& [key, value] : more) RSFS_TRY(add(key, value));
  if (batch.Count() == 0) return std::uint64_t{0};
  rocksdb::WriteOptions options;
  options.sync = true;
  // The keys come in order, but only in a large batch do they lie close together.
  options.memtable_insert_hint_per_batch = batch.Count() > 64;
  RSFS_TRY(checked(db_->Write(options, &batch)));
  for (const auto& [key, change] : changes) records_.note(key, change.value);
  thaw();
  cursor_->discard();
  const std::uint64_t bytes = round_up(batch.GetDataSize(), kBlockBytes);
  journal_bytes_ += bytes;
  if (journal_bytes_ > pool_.budget().journal_bytes) RSFS_TRY(flush(false));
  return bytes;
}

Status KeyValueStore::flush() { return flush(true); }

Status KeyValueStore::flush(bool wait) {
  journal_bytes_ = 0;
  rocksdb::FlushOptions options;
  options.wait = wait;
  options.allow_write_stall = true;
  RSFS_TRY(checked(db_->Flush(options)));
  note_background_work();
  return {};
}

void KeyValueStore::note_background_work() const {
  pool_.executor().note_outside_work([this] { (void)run_compactions(*db_); });
}

Status KeyValueStore::wait_for_compactions() { return run_compactions(*db_); }

}  // namespace rsfs::meta
