#include "fs/upkeep/engine.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "fs/pool/label_file.hpp"
#include "fs/pool/space.hpp"
#include "fs/upkeep/caretaker.hpp"
#include "fs/upkeep/health.hpp"
#include "fs/upkeep/membership.hpp"
#include "fs/upkeep/reclaim.hpp"
#include "fs/upkeep/scrubber.hpp"
#include "fs/upkeep/watcher.hpp"

namespace rsfs::upkeep {

// The layers, each of which outlives those after it.
struct Layers {
  std::unique_ptr<pool::Pool> pool;
  std::unique_ptr<store::LogStore> logs;
  std::unique_ptr<store::SegmentStore> segments;
  std::unique_ptr<meta::Database> database;

  Status open() {
    logs = RSFS_TRY(store::LogStore::open(*pool));
    segments = std::make_unique<store::SegmentStore>(*pool);
    database = RSFS_TRY(meta::Database::open(*pool, *logs, *segments));
    return {};
  }
};

namespace {

Status format(Layers& layers) {
  RSFS_TRY(layers.open());
  meta::Transaction transaction = RSFS_TRY(layers.database->begin(meta::Intent::kKeep));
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
  pool::restore_ballast(*layers.pool);
  return layers.database->close();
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
        notebook(stack),
        repairer(stack, notebook),
        compactor(stack, notebook),
        migrator(stack, notebook, repairer, compactor),
        caretaker(stack, notebook, repairer, compactor, migrator),
        watcher(stack, [this] { caretaker.wake(); }),
        warnings(stack.pool.warnings()) {}

  ~Parts() { stop_threads(); }

  void stop_threads() {
    stack.closing = true;
    caretaker.stop();
    watcher.stop();
  }

  Status start();
  Status stop();
  // Runs a command's long work, if no other command's is running.
  Status run(Progress& progress, FunctionRef<Status(Pacer&)> work);

  Status empty(const pool::RootMember& leaver, Pacer& pacer);
  Status rebuild_in_place(const pool::RootMember& member, Pacer& pacer);

  Layers layers;
  tree::Tree tree;
  Stack stack;
  Notebook notebook;
  Repairer repairer;
  Compactor compactor;
  Migrator migrator;
  Caretaker caretaker;
  Watcher watcher;
  std::vector<std::string> warnings;

  std::mutex command_mutex;           // Held by a command's long work. Guards the one below.
  store::HealCounts mended_at_start;  // For a scrub that the pool was opened for.
  std::mutex progress_mutex;          // Guards the one below.
  Progress* command = nullptr;
};

Status Engine::Parts::start() {
  pool::Pool& pool = stack.pool;
  if (const Status loaded = notebook.load(); !loaded) warnings.push_back(loaded.error().text());
  if (pool.read_only()) return {};
  if (!pool.root().host.empty()) {
    log(Priority::kNotice, "the pool was not closed: recovering its last commit");
  }
  for (const pool::RootMember& member : pool.root().members) {
    if (pool.options().background_upkeep || !member.complete) continue;
    mended_at_start.bad_blocks += pool.count_bad_label_blocks(pool.member(member.id));
  }
  mended_at_start.repaired_blocks = mended_at_start.bad_blocks;
  const Status started = stack.database.start();
  if (started.code() == ENOSPC) {
    pool.make_read_only(
        "its members are full. Free a few MiB on their filesystems, and mount it again");
    warnings.push_back("the pool is read-only: " + pool.obstacle());
    return {};
  }
  RSFS_TRY(started);
  stack.database.set_reclaimer([this] {
    const Result<bool> freed = reclaim(stack, repairer, compactor, migrator);
    return freed && *freed;
  });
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
  watcher.check_members();
  if (!stack.pool.writable()) watcher.take_back_returned();
  // What fails here stays for the next mount, and loses nothing.
  (void)tree.orphans.release_all();
  (void)notebook.save();
  RSFS_TRY(stack.close_segments());
  (void)repairer.finish_open();
  return stack.database.close();
}

Status Engine::Parts::run(Progress& progress, FunctionRef<Status(Pacer&)> work) {
  const std::unique_lock only_command(command_mutex, std::try_to_lock);
  if (!only_command) {
    return fail(EBUSY,
                "the pool is busy with another command: wait for it, or interrupt it. rsfs status "
                "shows which");
  }
  Pacer pacer(stack, progress);
  RSFS_TRY(pacer.check());
  const Caretaker::Pause pause(caretaker);
  const auto show = [this](Progress* shown) {
    const std::lock_guard lock(progress_mutex);
    command = shown;
  };
  show(&progress);
  Status status = work(pacer);
  show(nullptr);
  return status;
}

Status Engine::Parts::empty(const pool::RootMember& leaver, Pacer& pacer) {
  RSFS_TRY(migrator.run(pacer));
  if (const pool::Root root = stack.pool.root(); root.find(leaver.id) == nullptr) return {};
  return fail(ENXIO,
              "{} cannot be spared yet: too few other members are in use. It leaves once those "
              "that rsfs status shows as out are back or replaced, or after rsfs add",
              leaver.path);
}

// A new disk in the old one's place takes over its identity too. One scrub writes its files, and
// the next reads them back.
Status Engine::Parts::rebuild_in_place(const pool::RootMember& member, Pacer& pacer) {
  watcher.take_back_returned();
  RSFS_TRY(stack.pool.writable());
  if (!stack.pool.member(member.id).online()) RSFS_TRY(check_replace(stack, member, member.path));
  watcher.adopt({}, member.id);
  for (int scrubs = 0; scrubs <= kMostReadings; ++scrubs) {
    const ScrubReport report =
        Scrubber(stack, notebook, repairer, migrator, {}, pacer.progress()).run({});
    RSFS_TRY(pacer.check());
    if (!RSFS_TRY(find_member(stack.pool, member.path)).complete) break;
    if (report.resumed || report.repaired_blocks > 0) continue;
    if (report.problems.empty()) return {};
    break;
  }
  return fail(EIO, "{} could not be rebuilt and verified: rsfs-scrub tells why", member.path);
}

Engine::Engine(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Engine::~Engine() = default;

Result<std::vector<std::string>> Engine::create(const pool::Options& options, pool::Shape shape) {
  Layers layers{RSFS_TRY(pool::Pool::create(options, shape))};
  pool::Pool& pool = *layers.pool;
  for (const pool::Member* member : pool.members())
    RSFS_TRY(check_room(pool.path_of(member->id()), member->space()));
  const Status formatted = format(layers);
  const Status online = check_all_online(pool);
  if (formatted && online) return warnings_for(pool);
  layers.database = nullptr;
  for (const pool::Member* member : pool.members()) (void)member->ask(pool::erase_member).wait();
  return online ? formatted.error() : online.error();
}

Result<std::unique_ptr<Engine>> Engine::open(const pool::Options& options) {
  Layers layers{RSFS_TRY(pool::Pool::open(options))};
  RSFS_TRY(layers.open());
  auto parts = std::make_unique<Parts>(std::move(layers));
  // Writing without that member may fork the pool, which a request that is refused must not do.
  const Result<pool::RootMember> given_up = find_member(parts->stack.pool, options.giving_up);
  if (given_up && !parts->stack.pool.member(given_up->id).online()) {
    RSFS_TRY(check_replace(parts->stack, *given_up, options.replacement));
  }
  RSFS_TRY(parts->start());
  if (options.threads) {
    parts->watcher.start();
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
bool Engine::read_only() const { return parts_->stack.pool.read_only(); }
tree::Tree& Engine::tree() { return parts_->tree; }
Status Engine::commit() { return parts_->stack.database.commit(); }
SpaceStatus Engine::space() { return measure_space(parts_->stack); }

Status Engine::tend() {
  parts_->watcher.watch(true);
  return parts_->caretaker.tend();
}

PoolStatus Engine::status() {
  PoolStatus status = assess(parts_->stack, parts_->notebook);
  const std::lock_guard lock(parts_->progress_mutex);
  status.work = parts_->command != nullptr ? parts_->command->status() : parts_->caretaker.work();
  return status;
}

Result<ScrubReport> Engine::scrub(const ScrubOptions& options, Progress& progress) {
  Parts& parts = *parts_;
  ScrubReport report{.outcome = ScrubReport::Outcome::kCancelled};
  const Status status = parts.run(progress, [&](Pacer&) -> Status {
    if (!options.dry_run) {
      // A member that has lost a file which is being written fails here, in time to be taken back.
      (void)parts.stack.close_segments();
      parts.watcher.check_members();
      parts.watcher.take_back_returned();
    }
    if (!options.dry_run && options.rebuild && !read_only()) parts.watcher.adopt(options.paths, {});
    Scrubber scrubber(parts.stack, parts.notebook, parts.repairer, parts.migrator, options,
                      progress);
    report = scrubber.run(std::exchange(parts.mended_at_start, {}));
    return {};
  });
  if (status.code() != ECANCELED) RSFS_TRY(status);
  return report;
}

Status Engine::compact(Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](Pacer& pacer) -> Status {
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

Result<std::vector<std::string>> Engine::add(const std::vector<std::string>& paths) {
  RSFS_TRY(add_members(parts_->stack, paths));
  return warnings_for(parts_->stack.pool);
}

Status Engine::replace(const std::string& member, const std::string& path, Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](Pacer& pacer) -> Status {
    parts.watcher.check_members();
    const pool::RootMember old = RSFS_TRY(find_member(parts.stack.pool, member));
    const bool is_whole = old.complete && parts.stack.pool.member(old.id).online();
    if (old.path == path && !is_whole) return parts.rebuild_in_place(old, pacer);
    RSFS_TRY(begin_replace(parts.stack, old, path));
    return parts.empty(old, pacer);
  });
}

Status Engine::remove(const std::string& member, Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](Pacer& pacer) -> Status {
    const pool::RootMember leaver = RSFS_TRY(find_member(parts.stack.pool, member));
    RSFS_TRY(begin_remove(parts.stack, leaver));
    return parts.empty(leaver, pacer);
  });
}

Status Engine::reshape(pool::Shape shape, Progress& progress) {
  Parts& parts = *parts_;
  return parts.run(progress, [&](Pacer& pacer) -> Status {
    RSFS_TRY(begin_reshape(parts.stack, shape));
    return parts.migrator.run(pacer);
  });
}

}  // namespace rsfs::upkeep
