#include "fs/mirror/log_store.hpp"

#include <algorithm>

#include "fs/blocks/unknown_files.hpp"
#include "fs/mirror/spare_copies.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::mirror {

Result<std::unique_ptr<LogStore>> LogStore::open(pool::Pool& pool) {
  std::unique_ptr<LogStore> store(new LogStore(pool));
  const pool::Superblock superblock = pool.superblock();
  if (superblock.sequence == 0) return store;  // A pool that is being created.
  const Status loaded = store->load(superblock.catalogue);
  if (loaded) return store;
  return fail(loaded.error(), "the pool's metadata cannot be read: {}. Reconnect any missing disks",
              loaded.error().text());
}

Status LogStore::load(const std::string& location) {
  const Lock writing(write_mutex_);
  const std::shared_ptr<Log> stored = RSFS_TRY(load_log(RSFS_TRY(LogRecord::decode(location))));
  saved_logs_ = RSFS_TRY(decode_last_catalogue(RSFS_TRY(stored->read_all())));
  for (const auto& [name, record] : saved_logs_) replace(name, RSFS_TRY(load_log(record)));
  measure();
  const Lock lock(mutex_);
  catalogue_ = stored;
  return {};
}

Result<std::shared_ptr<Log>> LogStore::load_log(const LogRecord& record) {
  std::shared_ptr<Log> log = RSFS_TRY(Log::load(pool_, record));
  if (record.sealed) {
    const Lock lock(mutex_);
    as_found_.push_back(log);
  }
  if (!record.sealed && !log->lost_its_end) {
    give_up(record);
    found_open_.push_back(record);
  }
  if (!log->lost_its_end) return log;
  if (pool_.options().force && !pool_.read_only()) {
    pool_.keep_unknown_files();
  } else {
    pool_.note_damaged_metadata(
        "the latest metadata is corrupt on every member that is present. Reconnect any missing "
        "disks; or save the files with rsfs extract; or use -o force to go on without the "
        "latest changes");
  }
  return log;
}

void LogStore::measure() {
  std::uint64_t bytes = 0;
  for (const auto& [name, log] : listed_logs()) {
    if (log->record()->sealed) bytes += log->stored_bytes();
  }
  pool_.set_metadata_bytes(bytes);
}

std::vector<std::string> LogStore::names() const {
  const Lock lock(mutex_);
  std::vector<std::string> names;
  for (const auto& [name, log] : logs_) names.push_back(name);
  return names;
}

std::shared_ptr<Log> LogStore::find(const std::string& name) const {
  const Lock lock(mutex_);
  const auto found = logs_.find(name);
  return found == logs_.end() ? nullptr : found->second;
}

std::map<std::string, std::shared_ptr<Log>> LogStore::listed_logs() const {
  const Lock lock(mutex_);
  auto logs = logs_;
  std::erase_if(logs, [](const auto& each) { return !each.second->listed(); });
  return logs;
}

std::vector<std::shared_ptr<Log>> LogStore::stored_logs() const {
  std::vector<std::shared_ptr<Log>> logs;
  for (auto& [name, log] : listed_logs()) logs.push_back(std::move(log));
  const Lock lock(mutex_);
  if (!as_found_.empty()) return as_found_;
  if (catalogue_) logs.push_back(catalogue_);
  std::erase_if(logs, [](const auto& log) { return log->record()->copies.empty(); });
  return logs;
}

std::shared_ptr<Log> LogStore::create(const std::string& name) {
  const Lock writing(write_mutex_);
  auto log = std::make_shared<Log>(pool_);
  replace(name, log);
  return log;
}

Status LogStore::rename(const std::string& from, const std::string& to) {
  const Lock writing(write_mutex_);
  const std::shared_ptr<Log> log = find(from);
  if (!log) return fail(ENOENT, "no metadata log is named {}", from);
  if (from == to) return {};
  replace(to, log);
  {
    const Lock lock(mutex_);
    logs_.erase(from);
  }
  write_through(nullptr);
  return {};
}

Status LogStore::remove(const std::string& name) {
  const Lock writing(write_mutex_);
  if (!find(name)) return fail(ENOENT, "no metadata log is named {}", name);
  replace(name, nullptr);
  has_unsaved_names_ = true;
  return {};
}

void LogStore::replace(const std::string& name, std::shared_ptr<Log> log) {
  if (const std::shared_ptr<Log> old = find(name)) give_up(*old->record());
  const Lock lock(mutex_);
  logs_.erase(name);
  if (log) logs_.emplace(name, std::move(log));
}

void LogStore::give_up(const LogRecord& record) {
  for (const LogCopy& copy : record.copies) {
    leftovers_.push_back({copy.member, pool::log_file(record.id, copy.serial)});
  }
}

void LogStore::sync(Log& log) {
  const Lock writing(write_mutex_);
  if (has_unsaved_names_) write_through(nullptr);  // What is appended may name a new table.
  log.end_append();
  if (log.listed()) write_through(&log);
}

Status LogStore::seal(const std::string& name, bool optional) {
  const Lock writing(write_mutex_);
  const std::shared_ptr<Log> log = find(name);
  if (!log) return fail(ENOENT, "no metadata log is named {}", name);
  if (log->record()->sealed) return {};
  // This log may need the room of those that were removed.
  if (has_unsaved_names_ && !leftovers_.empty()) write_through(nullptr);
  RSFS_TRY(log->seal());
  if (!optional) log->keep_cached_copy(true);
  if (optional && (attached_ || !trouble())) {
    Status stored = attached_ ? persist(pool_, *log, Spread::kKeep, leftovers_) : trouble();
    if (stored.is_full()) {
      replace(name, nullptr);
      return stored;
    }
    attached_ = stored.ok();
  }
  if (optional) has_unsaved_names_ = true;
  if (!optional) write_through(log.get());
  return {};
}

void LogStore::drop_cached_copies() {
  for (const auto& [name, log] : listed_logs()) log->keep_cached_copy(false);
}

Status LogStore::trouble() const {
  const Lock lock(mutex_);
  return trouble_ ? Status(*trouble_) : Status();
}

// Brings a log, if one is given, and then the catalogue to the members. Detaches if it cannot.
void LogStore::write_through(Log* log) {
  if (!attached_) return;
  const Status status = [&]() RSFS_REQUIRES(write_mutex_) -> Status {
    if (log != nullptr) {
      const std::shared_ptr<const LogRecord> before = log->record();
      RSFS_TRY(persist(pool_, *log, Spread::kKeep, leftovers_));
      if (log->record()->copies == before->copies) return {};
    }
    return save_catalogue(false);
  }();
  attached_ = status.ok();
}

Status LogStore::save_catalogue(bool closing) {
  Catalogue catalogue;
  for (const auto& [name, log] : listed_logs()) catalogue.emplace(name, *log->record());
  std::string bytes = encode_catalogue(catalogue);
  const std::uint64_t most_bytes = std::max(pool_.budget().journal_bytes / 8, 4 * bytes.size());
  Lock lock(mutex_);
  std::shared_ptr<Log> stored = catalogue_;
  lock.unlock();
  if (!attached_ || stored->stored_bytes() > most_bytes) {
    if (stored) give_up(*stored->record());
    stored = std::make_shared<Log>(pool_);
    const Lock replacing(mutex_);
    catalogue_ = stored;
    saved_catalogue_.clear();
  }
  if (bytes != saved_catalogue_) RSFS_TRY(stored->append(as_bytes(bytes)));
  stored->end_append();
  if (closing) RSFS_TRY(stored->seal());
  RSFS_TRY(persist(pool_, *stored, Spread::kKeep, leftovers_));
  saved_catalogue_ = std::move(bytes);
  measure();

  std::string location = stored->record()->encode();
  if (location != saved_location_) {
    RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) {
      superblock.catalogue = location;
      superblock.host = closing ? "" : pool_.options().host;
    }));
    saved_location_ = std::move(location);
  }
  saved_logs_ = std::move(catalogue);
  has_unsaved_names_ = false;
  for (const Leftover& leftover : std::exchange(leftovers_, {})) {
    blocks::remove_in_background(pool_.member(leftover.member), leftover.name);
  }
  return {};
}

// Nothing here touches a file that the members' catalogue names, so until the superblock changes, a
// crash finds what it would have found before.
Status LogStore::try_to_attach(bool closing) {
  attached_ = false;
  RSFS_TRY(pool_.writable());
  std::vector<std::shared_ptr<Log>> rewritten;
  Status status = [&]() RSFS_REQUIRES(write_mutex_) -> Status {
    for (const auto& [name, log] : listed_logs()) {
      const std::shared_ptr<const LogRecord> before = log->record();
      if (before->sealed && !before->copies.empty()) continue;
      if (!before->sealed) RSFS_TRY(closing ? log->seal() : log->detach());
      give_up(*before);
      RSFS_TRY(persist(pool_, *log, Spread::kKeep, leftovers_));
      if (!log->record()->sealed) rewritten.push_back(log);
    }
    return save_catalogue(closing);
  }();
  attached_ = status && !closing;
  if (status) found_open_.clear();
  if (!status.is_full()) return status;

  // The next try writes the open logs anew, and needs the room that this one has taken.
  for (const std::shared_ptr<Log>& log : rewritten) {
    const std::shared_ptr<const LogRecord> unused = log->record();
    if (!log->detach()) continue;
    for (const LogCopy& copy : unused->copies) remove_copy(pool_, unused->id, copy);
  }
  return status;
}

Status LogStore::attach(bool closing) {
  Status status = try_to_attach(closing);
  if (!status.is_full()) return status;
  blocks::wait_for_background(pool_);
  for (const LogRecord& record : std::exchange(found_open_, {})) shed_twins(pool_, record);
  shed_locked(pool_.shape().m + 1);
  return try_to_attach(closing);
}

bool LogStore::shed(const std::string& name, Log& log, std::size_t members) {
  const auto saved = saved_logs_.find(name);
  return saved != saved_logs_.end() && shed_copies(pool_, log, saved->second, members);
}

bool LogStore::shed_locked(std::size_t members) {
  if (has_unsaved_names_) write_through(nullptr);
  pool::refresh_space(pool_);
  bool any = false;
  for (const auto& [name, log] : listed_logs()) any = shed(name, *log, members) || any;
  if (any) write_through(nullptr);
  return any;
}

bool LogStore::shed_spare_copies() {
  const Lock writing(write_mutex_);
  return pool_.writable() && shed_locked(pool_.shape().m + 1);
}

// An old copy may go only once a catalogue names the new one. The store cannot attach, so that is
// the catalogue that the members have, with nothing else changed.
Status LogStore::move_copies_to_room() {
  const Lock writing(write_mutex_);
  if (attached_) return {};
  Catalogue catalogue = saved_logs_;
  for (auto& [name, record] : catalogue) {
    const std::shared_ptr<Log> log = find(name);
    if (!log || !record.sealed || log->record()->id != record.id) continue;
    pool::refresh_space(pool_);
    if (persist(pool_, *log, Spread::kFull, leftovers_)) record = *log->record();
  }
  RSFS_TRY(save_again(std::move(catalogue)));
  shed_locked(pool_.shape().m + 1);
  return {};
}

Status LogStore::save_again(Catalogue catalogue) {
  Log interim(pool_);
  RSFS_TRY(interim.append(as_bytes(encode_catalogue(catalogue))));
  interim.end_append();
  std::vector<std::shared_ptr<Log>> logs = stored_logs();
  std::ranges::sort(logs, {}, &Log::stored_bytes);
  for (const std::shared_ptr<Log>& log : logs) shed_parity(pool_, *log, 4 * interim.stored_bytes());
  RSFS_TRY(persist(pool_, interim, Spread::kKeep, leftovers_));

  give_up(*interim.record());  // The interim catalogue is deleted when the store attaches.
  saved_location_.clear();
  RSFS_TRY(pool_.publish(
      [&](pool::Superblock& superblock) { superblock.catalogue = interim.record()->encode(); }));
  saved_logs_ = std::move(catalogue);
  return {};
}

bool LogStore::has_room() const {
  const std::size_t least = pool_.shape().m + 1;
  std::uint64_t needed = 4 * kBlockBytes;
  std::map<MemberId, std::uint64_t> spare;
  for (const auto& [name, log] : listed_logs()) {
    const std::shared_ptr<const LogRecord> record = log->record();
    const std::size_t copies = record->copies.size();
    if (copies == 0) needed += log->stored_bytes();
    if (!record->sealed || copies <= least) continue;
    for (const LogCopy& copy : record->copies)
      spare[copy.member] += log->stored_bytes() * (copies - least) / copies;
  }
  std::vector<pool::Room> rooms = pool::find_rooms(pool_, 0);
  for (pool::Room& room : rooms) {
    const bool has_ballast = pool_.member(room.member).has_ballast;
    room.free_bytes += spare[room.member] + (has_ballast ? pool_.budget().ballast_bytes : 0);
  }
  return rooms.empty() ||
         pool::Placement(pool_.policy(), pool_.budget(), rooms).room_for_logs() >= needed;
}

Status LogStore::make_durable() {
  const Lock writing(write_mutex_);
  if (has_unsaved_names_) write_through(nullptr);
  // After any change among the members, the open logs start afresh on those now in use.
  while (!attached_ || spread_version_ != pool_.version()) {
    spread_version_ = pool_.version();
    Status attached = attach(false);
    const Lock lock(mutex_);
    trouble_ = attached ? std::nullopt : std::optional(attached.error());
    if (!attached) return attached;
    as_found_.clear();
    has_recovered_ = true;
  }
  return pool_.publish_if_changed();
}

void LogStore::save_names() {
  if (!has_unsaved_names_) return;
  const Lock writing(write_mutex_);
  write_through(nullptr);
}

void LogStore::detach() {
  const Lock writing(write_mutex_);
  attached_ = false;
}

Status LogStore::close() {
  const Lock writing(write_mutex_);
  RSFS_TRY(attach(true));
  blocks::wait_for_background(pool_);
  return {};
}

Status LogStore::spread(FunctionRef<Status()> between_logs) {
  RSFS_TRY(make_durable());
  Status outcome;
  for (const auto& [name, log] : listed_logs()) {
    bool has_written = false;
    {
      const Lock writing(write_mutex_);
      if (!attached_) return fail(EIO, "the metadata cannot be written just now");
      const std::shared_ptr<const LogRecord> before = log->record();
      if (find(name) != log || !before->sealed) continue;
      // The log is durable as it is, so failing to add a copy is no reason to detach.
      pool::refresh_space(pool_);
      const Status spread = persist(pool_, *log, Spread::kFull, leftovers_);
      if (!spread) outcome = spread;
      if (log->record() != before) write_through(nullptr);
      if (shed(name, *log, pool::find_placement(pool_).wanted_log_holders()))
        write_through(nullptr);
      has_written = log->record() != before;
    }
    if (has_written) RSFS_TRY(between_logs());
  }
  RSFS_TRY(make_durable());
  return outcome;
}

Result<blocks::RepairCounts> LogStore::check_copies(Log& log, bool repair,
                                                    std::optional<MemberId> only) {
  const Lock writing(write_mutex_);
  const auto logs = stored_logs();
  if (std::ranges::count(logs, &log, &std::shared_ptr<Log>::get) == 0)
    return blocks::RepairCounts();
  Result<blocks::RepairCounts> counts = mirror::check_copies(pool_, log, repair, only);
  if (counts || !repair || !is_beyond_doubt(*log.record())) return counts;
  const std::uint64_t version = pool_.version();
  counts = mirror::check_copies(pool_, log, repair, only);
  if (!counts && is_beyond_doubt(*log.record()) && version == pool_.version()) {
    pool_.note_damaged_metadata(
        fmt::format("the metadata is corrupt beyond repair ({}). Save the files with rsfs extract",
                    counts.error().text()));
  }
  return counts;
}

// Whether a sealed log that cannot be read is lost, and not just on members that are about to be
// found missing.
bool LogStore::is_beyond_doubt(const LogRecord& record) const {
  return record.sealed && std::ranges::all_of(record.copies, [this](const LogCopy& copy) {
           const pool::Member& member = pool_.member(copy.member);
           const Result<pool::Contents> contents = member.submit_read(pool::read_contents).wait();
           return member.online() && contents && contents->latest() != nullptr;
         });
}

Status LogStore::sweep(pool::Member& member) {
  const auto list = [](disk::Disk& disk) { return disk.list(pool::kLogDirectory); };
  const std::vector<std::string> found = RSFS_TRY(member.submit_read(list).wait());
  const Lock writing(write_mutex_);
  if (!attached_) return fail(EIO, "the metadata cannot be written just now");
  std::set<std::string> known;
  for (const Leftover& leftover : leftovers_) known.insert(leftover.name);
  for (const std::shared_ptr<Log>& log : stored_logs()) {
    // Whichever member a copy is on: a file that is in the wrong place may be the last good one.
    const std::shared_ptr<const LogRecord> record = log->record();
    for (const LogCopy& copy : record->copies)
      known.insert(pool::log_file(record->id, copy.serial));
  }
  for (const std::string& name : found) {
    const std::string file = fmt::format("{}/{}", pool::kLogDirectory, name);
    if (pool::parse_file_name(name) && !known.contains(file)) {
      RSFS_TRY(blocks::dispose_of_unknown_file(pool_, member, file));
    }
  }
  return {};
}

}  // namespace rsfs::mirror
