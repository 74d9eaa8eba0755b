#include "fs/meta/database.hpp"

#include <algorithm>

#include "fs/blocks/unknown_files.hpp"

namespace rsfs::meta {
namespace {

constexpr Duration kIdleAfter = std::chrono::milliseconds(100);
constexpr Duration kCommitEvery = std::chrono::seconds(5) - 2 * kIdleAfter;
constexpr Duration kRetryAfter = std::chrono::seconds(1);

// More than one transaction can have handed out. A crash skips as many, since the numbers of files
// that it lost may still be in an NFS client's hands.
constexpr std::uint64_t kUncommittedInodes = 1U << 17;

}  // namespace

Database::Database(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments)
    : pool_(pool),
      logs_(logs),
      segments_(segments),
      full_bytes_(pool.budget().journal_bytes),
      commit_backoff_(pool, kRetryAfter, [this] { return changes_.load(); }),
      compaction_backoff_(pool, kRetryAfter, [this] { return changes_.load(); }),
      untidy_bytes_(full_bytes_) {}

Result<std::unique_ptr<Database>> Database::open(pool::Pool& pool, mirror::LogStore& logs,
                                                 segment::SegmentStore& segments) {
  std::unique_ptr<Database> database(new Database(pool, logs, segments));
  const auto open_store = [&](bool salvage) -> Status {
    database->store_.reset();
    database->store_ = RSFS_TRY(KeyValueStore::open(pool, logs, salvage));
    return {};
  };
  Status loaded = open_store(pool.read_only());
  if (loaded) loaded = database->load();
  if (loaded && !database->store_->has_lost_tables()) return database;
  if (pool.superblock().sequence == 0) return loaded.error();  // A pool that is being created.

  if (!pool.read_only() || !database->store_) {
    RSFS_TRY(open_store(true));
    (void)database->load();  // The load fails again, but may get further.
  }
  pool.note_damaged_metadata(
      fmt::format("part of the metadata is corrupt or missing on every member that is present{}. "
                  "Reconnect any missing disks, or save the other files with rsfs extract",
                  loaded ? "" : " (" + loaded.error().text() + ")"));
  const KeyValueStore& store = *database->store_;
  segments.load_on_demand(
      [&store](std::string_view key) { return store.get(key); },
      [&store](std::string_view prefix, segment::SegmentStore::RecordVisitor visit) {
        return store.scan_prefix(prefix, visit);
      });
  return database;
}

Database::~Database() {
  committer_->stop();
  logs_.detach();  // Whatever RocksDB does as it stops, the members do not see it.
}

// Each part is loaded even if another fails, since a damaged pool is read with what there is.
// No other thread knows of the database yet, so its fields need no lock.
Status Database::load() RSFS_NO_LOCK_ANALYSIS {
  const Reader reader = read_alone();
  const auto next = reader.load<Number>(state_key(kNextInodeState));
  if (next && *next) {
    saved_next_inode_ = InodeId{(*next)->value};
    next_inode_ =
        InodeId{(*next)->value + (pool_.superblock().host.empty() ? 0 : kUncommittedInodes)};
  }
  if (const auto files = reader.stored_file_count()) file_count_ = saved_file_count_ = *files;
  const auto generation = reader.load<Number>(state_key(kGenerationState));
  if (generation && *generation) timeline_.current = static_cast<Generation>((*generation)->value);
  Status snapshots = reader.scan(
      keys_of(Table::kSnapshot),
      [this](std::string_view, std::string_view value) RSFS_NO_LOCK_ANALYSIS -> Result<Step> {
        timeline_.snapshots.insert(RSFS_TRY(decode<Snapshot>(value)).generation);
        return Step::kContinue;
      });
  snapshot_count_ = timeline_.snapshots.size();
  RSFS_TRY(segments_.load([&](std::string_view prefix, segment::SegmentStore::RecordVisitor visit) {
    return store_->scan_prefix(prefix, visit);
  }));
  RSFS_TRY(next);
  RSFS_TRY(generation);
  return snapshots;
}

Status Database::start() {
  RSFS_TRY(pool_.prepare());
  Lock committing(commit_mutex_);
  RSFS_TRY(write_batch());
  Status recovered = logs_.make_durable();
  batch_in_doubt_ = !recovered;
  committing.unlock();
  if (!recovered && !recovered.is_full()) return recovered;

  RSFS_TRY(store_->start());
  committer_->start([this] { return commit_when_due(); });
  return recovered;
}

Status Database::close() {
  committer_->stop();
  RSFS_TRY(commit());
  logs_.detach();
  RSFS_TRY(store_->flush());
  store_.reset();
  return logs_.close();
}

Reader Database::read_alone() {
  const Lock gate(gate_);
  return {*this, std::shared_lock(mutex_)};
}

void Database::read_from_memory(FunctionRef<void(const Reader&)> look) {
  bool may_wait = store_->has_lost_tables();
  for (std::vector<Miss> fetched;;) {
    Reader reader = read_alone();
    reader.may_wait_ = may_wait;
    look(reader);
    if (!reader.miss_) return;
    reader.shared_.unlock();
    may_wait = !fetch(*reader.miss_, fetched);
  }
}

// Brings records into memory. False if the next try must read under the lock. That is so if the
// cache is too small to keep the records, and after an error, which may lie past what the try
// needs.
bool Database::fetch(const Miss& miss, std::vector<Miss>& fetched) const {
  constexpr std::size_t kMostFetches = 256;
  if (fetched.size() >= kMostFetches || std::ranges::count(fetched, miss) > 1) return false;
  fetched.push_back(miss);
  if (miss.range.limit.empty()) return store_->get(miss.range.first).ok();
  // Each try gets twice as far as the one before.
  std::size_t left = 2 * miss.found + 1;
  const auto pass = [&](std::string_view, std::string_view) {
    return --left > 0 ? Step::kContinue : Step::kStop;
  };
  return store_->scan(miss.range, pass, miss.order).ok();
}

Reader Database::read_committed() {
  Reader reader(*this, {});
  reader.frozen_ = store_->freeze();
  return reader;
}

std::unique_lock<SharedMutex> Database::exclude_others() {
  const Lock gate(gate_);
  return std::unique_lock(mutex_);
}

Result<Transaction> Database::begin(Intent intent) {
  RSFS_TRY(pool_.writable());
  if (open_bytes_ > full_bytes_) RSFS_TRY(commit());
  RSFS_TRY(make_room(intent));
  return Transaction(*this, exclude_others());
}

Status Database::make_room(Intent intent) {
  segment::Allocator& allocator = segments_.allocator();
  const auto fits = [&] {
    return allocator.metadata_fits(intent == Intent::kGrow ? segment::Purpose::kNewRecords
                                                           : segment::Purpose::kChanges);
  };
  if (fits()) return {};
  allocator.refresh();
  if (intent == Intent::kFree || intent == Intent::kCleanUp) {
    // Deletions take room too, until RocksDB has dropped them together with what they delete.
    if (!fits()) (void)tidy_if_due();
    return {};
  }
  while (!fits()) {
    if (!reclaim(fits) && !fits()) return fail(ErrorKind::kPoolFull, "the pool is full");
  }
  return {};
}

Status Database::run_from_memory(Intent intent, FunctionRef<bool(Transaction&)> work) {
  std::optional<Miss> miss;
  for (std::vector<Miss> fetched;;) {
    const bool may_wait = miss && !fetch(*miss, fetched);
    Transaction transaction = RSFS_TRY(begin(intent));
    transaction.may_wait_ = may_wait;
    const bool succeeded = work(transaction);
    miss = std::move(transaction.miss_);
    if (miss) continue;
    if (!succeeded) return {};
    if (intent == Intent::kFree && !transaction.check_history_fits()) {
      intent = Intent::kKeep;
      continue;
    }
    transaction.finish();
    return {};
  }
}

void Database::note_change() {
  const bool was_small = open_bytes_.exchange(open_.bytes()) <= full_bytes_ / 2;
  ++changes_;
  const bool now_large = was_small && open_.bytes() > full_bytes_ / 2;
  if (committer_asleep_.exchange(false) || now_large) committer_->wake();
}

Status Database::commit() {
  const std::uint64_t wanted = changes_;
  if (pool_.read_only()) return durable_changes_ >= wanted ? Status() : pool_.writable();
  const Lock committing(commit_mutex_);
  if (durable_changes_ >= wanted && !batch_in_doubt_ && !segments_.has_changes()) return {};
  RSFS_TRY(pool_.writable());
  const std::uint64_t covered = changes_;
  // The superblock must know every member that the batch names. And while the logs cannot be
  // written, batches must not pile up in memory behind them.
  RSFS_TRY(logs_.make_durable());
  batch_in_doubt_ = true;
  RSFS_TRY(write_batch());
  RSFS_TRY(logs_.make_durable());
  batch_in_doubt_ = false;
  durable_changes_ = covered;
  segments_.release();
  return {};
}

Status Database::close_segments() {
  segments_.appender().end_all();
  return commit();
}

Status Database::commit_and_free() {
  Status committed = commit();
  blocks::wait_for_background(pool_);
  segments_.allocator().refresh();
  return committed;
}

Status Database::commit_unasked(pool::Retry retry) {
  const Lock lock(backoff_mutex_);
  // A commit that somebody has asked for may have succeeded since.
  if (logs_.trouble().ok()) commit_backoff_.reset();
  return commit_backoff_.run(retry, [this] { return commit(); });
}

// Only a later call can tell whether the compaction succeeded, so each try counts as a failure.
void Database::resume_compactions(pool::Retry retry) {
  if (!store_->has_stopped_compacting()) return;
  const Lock lock(backoff_mutex_);
  (void)compaction_backoff_.run(retry, [this]() -> Status {
    RSFS_TRY(store_->start());
    return fail(EINPROGRESS);
  });
}

Status Database::tidy_if_due() {
  if (untidy_bytes_ < full_bytes_ / 2) return {};
  Status tidied = tidy();
  blocks::wait_for_background(pool_);
  segments_.allocator().refresh();
  return tidied;
}

Status Database::tidy() {
  RSFS_TRY(commit());
  untidy_bytes_ = 0;
  const Lock committing(commit_mutex_);
  RSFS_TRY(store_->flush());
  if (store_->has_stopped_compacting()) RSFS_TRY(store_->start());
  RSFS_TRY(store_->wait_for_compactions());
  return logs_.make_durable();
}

Status Database::write_batch() {
  retire_empty_segments();
  std::unique_lock lock = exclude_others();
  mutex_.assume_held();  // Clang cannot follow a lock that a function returns.
  if (saved_next_inode_ != next_inode_ || saved_file_count_ != file_count_) {
    saved_next_inode_ = next_inode_;
    saved_file_count_ = file_count_;
    open_.set(state_key(kNextInodeState), encode(Number{raw(next_inode_)}));
    open_.set(state_key(kFileCountState), encode(Number{file_count()}));
  }
  committing_ = std::exchange(open_, {});
  open_bytes_ = 0;
  const segment::SegmentStore::Cut cut = segments_.cut();
  lock.unlock();

  // Only the holder of commit_mutex_ changes `committing_`, so reading it needs no other lock.
  const Result<std::uint64_t> bytes = store_->write(committing_.changes(), segments_.sync(cut));
  if (!bytes) {
    pool_.make_read_only(bytes.error().text());
    return bytes.error();
  }
  lock = exclude_others();
  const Overlay written = std::exchange(committing_, {});
  lock.unlock();
  untidy_bytes_ += *bytes;
  segments_.allocator().refresh_if_stale(*bytes);
  return {};
}

// A count that has gone wrong must not cost data, so the back-references have to agree.
void Database::retire_empty_segments() {
  const auto is_referenced = [](const Reader& reader, SegmentId segment) -> Result<bool> {
    bool referenced = false;
    RSFS_TRY(
        reader.scan(BackReference::keys_within(segment), [&](std::string_view, std::string_view) {
          referenced = true;
          return Step::kStop;
        }));
    return referenced;
  };
  segments_.table().retire_empty([&](SegmentId segment) {
    const Result<bool> referenced = read(is_referenced, segment);
    if (referenced && *referenced)
      log(Priority::kError, "segment {:016x} is in use, though counted as empty", raw(segment));
    return referenced && !*referenced;
  });
}

// `sync` never reaches a FUSE daemon, so changes are committed as soon as they pause.
std::optional<Duration> Database::commit_when_due() {
  committer_asleep_ = true;
  const std::uint64_t changes = changes_;
  if (changes == durable_changes_ || pool_.read_only()) {
    commit_deadline_ = Instant::max();
    return std::nullopt;
  }
  committer_asleep_ = false;
  if (commit_deadline_ == Instant::max()) commit_deadline_ = pool_.executor().now() + kCommitEvery;
  const bool idle = std::exchange(changes_last_seen_, changes) == changes &&
                    !segments_.appender().holds_up_a_writer();
  if (!idle && pool_.executor().now() < commit_deadline_ && open_bytes_ <= full_bytes_ / 2)
    return kIdleAfter;
  commit_deadline_ = pool_.executor().now() + kCommitEvery;
  if (!commit_unasked(pool::Retry::kWhenDue)) return kRetryAfter;
  return open_bytes_ > full_bytes_ / 2 ? Duration{} : kIdleAfter;
}

}  // namespace rsfs::meta
