#include "fs/engine/engine.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/engine/caretaker.hpp"
#include "fs/engine/health_thread.hpp"
#include "fs/engine/status.hpp"
#include "fs/engine/takeover.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/space.hpp"
#include "fs/relocate/membership.hpp"
#include "fs/relocate/reclaim.hpp"
#include "fs/repair/margin.hpp"
#include "fs/repair/resync.hpp"
#include "fs/repair/salvage.hpp"
#include "fs/repair/scrubber.hpp"
#include "fs/tree/paths.hpp"

namespace rsfs::engine {

// The layers, each of which outlives those after it.
struct Layers {
  std::unique_ptr<pool::Pool> pool;
  std::unique_ptr<mirror::LogStore> logs;
  std::unique_ptr<segment::SegmentStore> segments;
  std::unique_ptr<meta::Database> database;

  Status open() {
    logs = RSFS_TRY(mirror::LogStore::open(*pool));
    segments = std::make_unique<segment::SegmentStore>(*pool);
    database = RSFS_TRY(meta::Database::open(*pool, *logs, *segments));
    return {};
  }
};

namespace {

constexpr const char* kMountedFull =
    "the pool is read-only: its members are full. Free a few MiB on their filesystems, or add "
    "a disk with rsfs add. Then mount it again";

Status format(Layers& layers) {
  RSFS_TRY(layers.open());
  meta::Transaction transaction = RSFS_TRY(layers.database->begin(meta::Intent::kFree));
  const Timestamp now = Timestamp::now();
  meta::insert(transaction, meta::inode_key(meta::kRootInode),
               meta::Inode{.mode = S_IFDIR | 0755,
                           .uid = ::geteuid(),
                           .gid = ::getegid(),
                           .links = 2,
                           .atime = now,
                           .mtime = now,
                           .ctime = now,
                           .created = now,
                           .parent = meta::kRootInode,
                           .next_cookie = meta::kFirstCookie});
  transaction.finish();
  RSFS_TRY(layers.database->start());
  (void)pool::restore_ballast(*layers.pool);
  return layers.database->close();
}

std::set<MemberId> members_out(const pool::Pool& pool) {
  std::set<MemberId> out;
  for (const pool::Member* member : pool.members()) {
    if (!member->online()) out.insert(member->id());
  }
  return out;
}

// Work that loses a member fails in many ways, and few of them name it. One is ECANCELED, which
// would pass for an interruption.
Error blame_members(const pool::Pool& pool, const std::set<MemberId>& out_before,
                    const Error& error) {
  const int code = error.code == ECANCELED ? EAGAIN : error.code;
  std::vector<std::string> causes;
  for (const MemberId id : members_out(pool)) {
    if (out_before.contains(id)) continue;
    causes.push_back(
        fmt::format("{} went out of use ({})", pool.path_of(id), pool.member(id).reason()));
  }
  if (causes.empty() && code == error.code) return error;
  if (causes.empty()) causes.emplace_back("a disk was out of use for a moment");
  return fail(code, "the work stopped, because {}. rsfs status shows the next step",
              fmt::join(causes, ", and "));
}

// A pool that starts out degraded is not what was asked for.
Status check_all_online(const pool::Pool& pool) {
  for (const pool::Member* member : pool.members()) {
    if (!member->online()) return fail(EIO, "{}: a member must be writable", member->reason());
  }
  return {};
}

}  // namespace

struct Engine::Parts {
  explicit Parts(Layers opened)
      : layers(std::move(opened)),
        tree(*layers.database, *layers.segments),
        stack{*layers.pool, *layers.logs, *layers.segments, *layers.database, tree},
        state(stack),
        repairer(stack, state),
        compactor(stack, state),
        migrator(stack, state, repairer, compactor),
        caretaker(stack, state, repairer, compactor, migrator),
        health(stack, [this] { caretaker.wake(); }),
        warnings(stack.pool.warnings()) {}

  ~Parts() { stop_threads(); }

  void stop_threads() {
    stack.closing = true;
    caretaker.stop();
    health.stop();
  }

  Status start();
  Status stop();
  // Runs a command's long work, if no other command's is running.
  Status run(jobs::Progress& progress, FunctionRef<Status(jobs::Pacer&)> work);

  Status empty(const pool::MemberRecord& draining, jobs::Pacer& pacer);
  Status rebuild_in_place(const pool::MemberRecord& member, bool force, jobs::Pacer& pacer);
  Result<jobs::ScrubReport> scrub(const jobs::ScrubOptions& options, jobs::Pacer& pacer);
  Status save_notes();

  Layers layers;
  tree::Tree tree;
  jobs::Stack stack;
  jobs::PersistentState state;
  repair::Repairer repairer;
  relocate::Compactor compactor;
  relocate::Migrator migrator;
  Caretaker caretaker;
  HealthThread health;
  std::vector<std::string> warnings;
  bool started_full = false;

  std::mutex command_mutex;                // Held by a command's long work. Guards the one below.
  blocks::RepairCounts repaired_at_start;  // For a scrub that the pool was opened for.
  std::mutex progress_mutex;               // Guards the one below.
  jobs::Progress* command = nullptr;
};

Status Engine::Parts::start() {
  pool::Pool& pool = stack.pool;
  if (const Status loaded = state.load(); !loaded) warnings.push_back(loaded.error().text());
  if (pool.options().survey) {
    jobs::Progress unseen;
    RSFS_TRY(repair::Resync::survey(stack, state, repairer, true, jobs::Pacer(stack, unseen)));
  }
  if (pool.read_only()) return {};
  RSFS_TRY(check_adopted(stack, state, repairer));
  if (!pool.superblock().host.empty()) {
    log(Priority::kNotice, "the pool was not closed: recovering its last commit");
  }
  for (const pool::MemberRecord& member : pool.superblock().members) {
    if (pool.options().background_upkeep || !member.complete) continue;
    repaired_at_start.bad_blocks += pool.count_bad_label_blocks(pool.member(member.id));
  }
  repaired_at_start.repaired_blocks = repaired_at_start.bad_blocks;
  stack.database.set_reclaimer([this](FunctionRef<bool()> enough) {
    const Result<bool> freed = relocate::reclaim(stack, repairer, compactor, migrator, enough);
    return freed && *freed;
  });
  const Status started = stack.database.start();
  started_full = started.code() == ENOSPC;
  if (started_full) {
    warnings.emplace_back(kMountedFull);
    return {};
  }
  RSFS_TRY(started);
  stack.segments.allocator.refresh();
  (void)pool::restore_ballast(pool);
  // The pool is usable whether or not these succeed, and the caretaker tries them again.
  for (const Status& status :
       {tree.orphans.release_all(), repairer.finish_open(), stack.commit_and_free()}) {
    if (!status) warnings.push_back("recovery is not complete: " + status.error().text());
  }
  return {};
}

Status Engine::Parts::stop() {
  stop_threads();
  const std::lock_guard no_command(command_mutex);
  if (stack.pool.read_only()) return stack.database.commit();
  health.check_members();
  if (!stack.pool.writable()) health.take_back_returned();
  // The members still hold the last commit, and no user has changed anything since.
  if (started_full && stack.logs.make_durable().code() == ENOSPC) return {};

  // What fails here stays for the next mount, and loses nothing.
  (void)tree.orphans.release_all();
  (void)state.save();
  RSFS_TRY(stack.close_segments());
  (void)repairer.finish_open();
  return stack.database.close();
}

Status Engine::Parts::run(jobs::Progress& progress, FunctionRef<Status(jobs::Pacer&)> work) {
  const std::unique_lock only_command(command_mutex, std::try_to_lock);
  if (!only_command) {
    return fail(EBUSY,
                "the pool is busy with another command: wait for it, or interrupt it. rsfs status "
                "shows which");
  }
  jobs::Pacer pacer(stack, progress);
  RSFS_TRY(pacer.check());
  const Caretaker::Pause pause(caretaker);
  const auto show = [this](jobs::Progress* shown) {
    const std::lock_guard lock(progress_mutex);
    command = shown;
  };
  pool::mark_out_absent(stack.pool);
  const std::set<MemberId> out_before = members_out(stack.pool);
  show(&progress);
  Status status = work(pacer);
  show(nullptr);
  if (status || !pacer.check()) return status;
  return blame_members(stack.pool, out_before, status.error());
}

Status Engine::Parts::save_notes() {
  RSFS_TRY(state.save());
  return stack.database.commit();
}

Status Engine::Parts::empty(const pool::MemberRecord& draining, jobs::Pacer& pacer) {
  RSFS_TRY(migrator.run(pacer));
  if (const pool::Superblock superblock = stack.pool.superblock();
      superblock.find(draining.id) == nullptr)
    return {};
  return fail(ENXIO,
              "{} cannot be spared yet: too few other members are in use. It leaves once those "
              "that rsfs status shows as out are back or replaced, or after rsfs add",
              draining.path);
}

// A new disk in the old one's place takes over its identity too. One scrub writes its files, and
// the next reads them back.
Status Engine::Parts::rebuild_in_place(const pool::MemberRecord& member, bool force,
                                       jobs::Pacer& pacer) {
  health.take_back_returned();
  RSFS_TRY(stack.pool.writable());
  const std::vector<Error> refusals = RSFS_TRY(
      take_over(stack, state, repairer, health, {.only = member.id, .force = force}, pacer));
  if (!refusals.empty()) return refusals.front();
  if (const pool::Member& found = stack.pool.member(member.id); !found.online()) {
    return fail(ENODEV, "{} cannot be taken over: {}", member.path, found.reason());
  }
  for (int scrubs = 0; scrubs <= repair::kMostReadings; ++scrubs) {
    const jobs::ScrubReport report =
        repair::Scrubber(stack, state, repairer, migrator, {}, pacer.progress()).run();
    RSFS_TRY(pacer.check());
    if (!RSFS_TRY(relocate::find_member(stack.pool, member.path)).complete) break;
    if (report.resumed || report.repaired_blocks > 0) continue;
    if (report.problems.empty()) return {};
    break;
  }
  return fail(EIO, "{} could not be rebuilt and verified: rsfs-scrub tells why", member.path);
}

Result<jobs::ScrubReport> Engine::Parts::scrub(const jobs::ScrubOptions& options,
                                               jobs::Pacer& pacer) {
  std::vector<Error> refusals;
  if (!options.dry_run) {
    // A member that has lost a file which is being written fails here, in time to be taken back.
    (void)stack.close_segments();
    health.check_members();
    health.take_back_returned();
  }
  if (!options.dry_run && !stack.pool.read_only()) {
    const Takeover takeover{.paths = options.paths, .force = options.force};
    if (options.rebuild)
      refusals = RSFS_TRY(take_over(stack, state, repairer, health, takeover, pacer));
    RSFS_TRY(repair::salvage(stack, state, repairer, options.salvage, pacer));
  }
  repair::Scrubber scrubber(stack, state, repairer, migrator, options, pacer.progress());
  return scrubber.run(std::exchange(repaired_at_start, {}), refusals);
}

Engine::Engine(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Engine::~Engine() = default;

Result<std::vector<std::string>> Engine::create(const pool::Options& options, pool::Shape shape) {
  Layers layers{RSFS_TRY(pool::Pool::create(options, shape))};
  pool::Pool& pool = *layers.pool;

  const Status formatted = format(layers);
  const Status online = check_all_online(pool);
  if (formatted && online) return relocate::warnings_for(pool);
  layers.database = nullptr;
  for (const pool::Member* member : pool.members()) (void)member->ask(pool::erase_member).wait();
  return online ? formatted.error() : online.error();
}

Result<std::unique_ptr<Engine>> Engine::open(const pool::Options& options) {
  Layers layers{RSFS_TRY(pool::Pool::open(options))};
  RSFS_TRY(layers.open());
  auto parts = std::make_unique<Parts>(std::move(layers));
  // Writing without that member may fork the pool, which a request that is refused must not do.
  const Result<pool::MemberRecord> given_up =
      relocate::find_member(parts->stack.pool, options.giving_up);
  if (given_up && !parts->stack.pool.member(given_up->id).online()) {
    RSFS_TRY(relocate::check_replace(parts->stack, *given_up, options.replacement,
                                     options.force_replacement));
  }
  RSFS_TRY(parts->start());
  if (options.threads) {
    parts->health.start();
    parts->caretaker.start();
  }
  return std::unique_ptr<Engine>(new Engine(std::move(parts)));
}

Status Engine::close() {
  Status status = parts_->stop();
  parts_->stack.pool.let_go();
  return status;
}

const std::vector<std::string>& Engine::warnings() const { return parts_->warnings; }
bool Engine::read_only() const { return parts_->stack.pool.read_only() || parts_->started_full; }
tree::Tree& Engine::tree() { return parts_->tree; }
Status Engine::commit() { return parts_->stack.database.commit(); }
jobs::SpaceStatus Engine::space() { return measure_space(parts_->stack); }

Status Engine::writable() const {
  if (!parts_->started_full) return parts_->stack.pool.writable();
  return fail(EROFS, "{}", kMountedFull);
}

Status Engine::run_until_idle(pool::Retry retry) {
  parts_->health.watch(retry);
  return parts_->caretaker.run_until_idle(retry);
}

jobs::PoolStatus Engine::status() {
  pool::mark_out_absent(parts_->stack.pool);
  jobs::PoolStatus status = assess(parts_->stack, parts_->state);
  if (parts_->started_full && status.read_only_reason.empty()) {
    status.read_only_reason = "its disks were full when it was mounted";
    status.state = std::max(status.state, jobs::PoolStatus::State::kDegraded);
  }
  const std::lock_guard lock(parts_->progress_mutex);
  status.work = parts_->command != nullptr ? parts_->command->status() : parts_->caretaker.work();
  return status;
}

Result<jobs::ScrubReport> Engine::scrub(const jobs::ScrubOptions& options,
                                        jobs::Progress& progress) {
  Parts& parts = *parts_;
  jobs::ScrubReport report{.outcome = jobs::ScrubReport::Outcome::kCancelled};
  const Status status = parts.run(progress, [&](jobs::Pacer& pacer) -> Status {
    report = RSFS_TRY(parts.scrub(options, pacer));
    return {};
  });
  if (status.code() != ECANCELED) RSFS_TRY(status);
  return report;
}

Status Engine::compact(jobs::Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](jobs::Pacer& pacer) -> Status {
    RSFS_TRY(parts.stack.pool.writable());
    if (!parts.stack.all_online()) {
      return fail(ENXIO,
                  "members are missing, and data that is moved now would have to be moved again: "
                  "bring them back or rebuild them first");
    }
    while (RSFS_TRY(parts.tree.snapshots.purge_some())) RSFS_TRY(pacer.rest());
    RSFS_TRY(parts.migrator.run(pacer));
    RSFS_TRY(parts.compactor.run(pacer));
    while (RSFS_TRY(parts.migrator.balance())) RSFS_TRY(pacer.rest());
    RSFS_TRY(parts.stack.database.tidy());
    return parts.stack.commit_and_free();
  });
}

Result<std::vector<std::string>> Engine::add(const std::vector<std::string>& paths, bool force) {
  RSFS_TRY(relocate::add_members(parts_->stack, paths, force));
  return relocate::warnings_for(parts_->stack.pool);
}

Status Engine::replace(const std::string& member, const std::string& path, jobs::Progress& progress,
                       bool force) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](jobs::Pacer& pacer) -> Status {
    parts.health.check_members();
    const pool::MemberRecord old = RSFS_TRY(relocate::find_member(parts.stack.pool, member));
    const bool is_whole = old.complete && parts.stack.pool.member(old.id).online();
    if (old.path == path && !is_whole) return parts.rebuild_in_place(old, force, pacer);
    RSFS_TRY(relocate::begin_replace(parts.stack, old, path, force));
    return parts.empty(old, pacer);
  });
}

Status Engine::remove(const std::string& member, jobs::Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](jobs::Pacer& pacer) -> Status {
    const pool::MemberRecord draining = RSFS_TRY(relocate::find_member(parts.stack.pool, member));
    RSFS_TRY(relocate::begin_remove(parts.stack, draining));
    return parts.empty(draining, pacer);
  });
}

Status Engine::reshape(pool::Shape shape, jobs::Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](jobs::Pacer& pacer) -> Status {
    RSFS_TRY(relocate::begin_reshape(parts.stack, shape));
    return parts.migrator.run(pacer);
  });
}

Status Engine::take_offline(const std::string& name, bool force) {
  Parts& parts = *parts_;
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts.stack.pool, name));
  pool::Member& member = parts.stack.pool.member(record.id);
  pool::mark_out_absent(parts.stack.pool);
  if (member.online()) {
    if (!force && repair::measure_margin(parts.stack, parts.state, record.id).at_worst < 0) {
      return fail(EBUSY,
                  "some data could not be read without {}. Bring the other disks back first, or "
                  "use --force",
                  record.path);
    }
    // Segments that end now have all of their shards.
    if (parts.stack.pool.writable()) (void)parts.stack.close_segments();
    parts.stack.pool.notify(Event::Kind::kMemberLost, Priority::kWarning,
                            record.path + " was taken offline", record.path);
  }
  parts.health.take_offline(member);
  return {};
}

Status Engine::bring_online(const std::string& name) {
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts_->stack.pool, name));
  pool::Member& member = parts_->stack.pool.member(record.id);
  member.offline = false;
  parts_->health.take_back_returned();
  if (member.online()) return {};
  return fail(ENODEV,
              "{} cannot be used yet: {}. The pool takes the old disk back when it returns. For a "
              "new disk, run rsfs-scrub --rebuild",
              record.path, member.reason());
}

Status Engine::clear_errors(const std::string& name) {
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts_->stack.pool, name));
  RSFS_TRY(parts_->stack.pool.writable());
  parts_->state.clear_errors(record.id);
  return parts_->save_notes();
}

Status Engine::set_private_snapshots(bool is_private) {
  return parts_->stack.pool.publish([&](pool::Superblock& superblock) {
    superblock.features_to_read &= ~pool::kPrivateSnapshots;
    if (is_private) superblock.features_to_read |= pool::kPrivateSnapshots;
  });
}

void Engine::note_lost_write(tree::NodeId file, const Error& error) {
  if (!parts_->state.add_lost_write(tree::inode_of(file))) return;
  parts_->caretaker.wake();
  const auto path = tree::path_of(parts_->stack.database.read(), file);
  parts_->stack.pool.notify(
      Event::Kind::kWriteLost, Priority::kCritical,
      fmt::format("what a program stored in {} through a mapping was lost: {}",
                  path && *path ? **path : fmt::format("inode {}", raw(file)), error.text()));
}

Status Engine::clear_lost_writes() {
  RSFS_TRY(parts_->stack.pool.writable());
  parts_->state.clear_lost_writes();
  return parts_->save_notes();
}

}  // namespace rsfs::engine
