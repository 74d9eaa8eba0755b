// Creating, opening and closing a pool, and its status. commands.cpp has the admin's commands.

#include "fs/engine/engine.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "fs/engine/parts.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/space.hpp"
#include "fs/tree/paths.hpp"
#include "fs/tree/reservations.hpp"

namespace rsfs::engine {
namespace {

constexpr const char* kMountedFull =
    "the pool is read-only: its members are full. Free a few MiB on their filesystems, or add "
    "a disk with rsfs add. Then mount it again";

Status format(Storage& storage) {
  RSFS_TRY(storage.open());
  meta::Transaction transaction = RSFS_TRY(storage.database->begin(meta::Intent::kFree));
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
  RSFS_TRY(storage.database->start());
  (void)pool::restore_ballast(*storage.pool);
  return storage.database->close();
}

// A pool that starts out degraded is not what was asked for.
Status check_all_online(const pool::Pool& pool) {
  for (const pool::Member* member : pool.members()) {
    if (!member->online()) return fail(EIO, "{}: a member must be writable", member->reason());
  }
  return {};
}

}  // namespace

Engine::Engine(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Engine::~Engine() = default;

Result<std::vector<std::string>> Engine::create(const pool::Options& options, pool::Shape shape) {
  Storage storage{RSFS_TRY(pool::Pool::create(options, shape))};
  pool::Pool& pool = *storage.pool;

  const Status formatted = format(storage);
  const Status online = check_all_online(pool);
  if (formatted && online) return relocate::warnings_for(pool);
  storage.database = nullptr;
  for (const pool::Member* member : pool.members())
    (void)member->submit_read(pool::erase_member).wait();
  return online ? formatted.error() : online.error();
}

Result<std::unique_ptr<Engine>> Engine::open(const pool::Options& options) {
  Storage storage{RSFS_TRY(pool::Pool::open(options))};
  RSFS_TRY(storage.open());
  std::unique_ptr<Engine> engine(new Engine(std::make_unique<Parts>(std::move(storage))));
  RSFS_TRY(engine->check_before_writing());
  if (!engine->read_only()) RSFS_TRY(engine->recover());
  if (engine->read_only()) engine->load_reservations();
  engine->parts_->health.start();
  engine->parts_->scheduler.start();
  return engine;
}

// Writing without a member may cause a split brain, which a command that is refused must not do.
Status Engine::check_before_writing() {
  Parts& parts = *parts_;
  const pool::Options& options = parts.pool.options();
  const Result<pool::MemberRecord> given_up =
      relocate::find_member(parts.pool, options.replaced_member);
  if (given_up && !parts.pool.member(given_up->id).online()) {
    RSFS_TRY(parts.checks.check_replace(*given_up, options.replacement, options.force_replacement));
  }
  if (const Status loaded = parts.state.load(); !loaded)
    parts.warnings.push_back(loaded.error().text());
  return parts.scheduler.run_now([&](jobs::JobContext& job) -> Status {
    if (options.survey) RSFS_TRY(parts.resync.survey(repair::Survey::Scope::kAll, job));
    return read_only() ? Status() : parts.takeover.check_adopted(job);
  });
}

Status Engine::recover() {
  Parts& parts = *parts_;
  pool::Pool& pool = parts.pool;
  if (!pool.superblock().host.empty()) {
    log(Priority::kNotice, "the pool was not closed: recovering its last commit");
  }
  for (const pool::MemberRecord& member : pool.superblock().members) {
    if (pool.options().background_jobs || !member.complete) continue;
    parts.labels_repaired_at_start += pool.count_bad_label_blocks(pool.member(member.id));
  }
  parts.database.set_reclaimer([&parts](FunctionRef<bool()> enough) {
    bool has_freed = false;
    (void)parts.scheduler.run_now([&](jobs::JobContext& job) -> Status {
      has_freed = RSFS_TRY(parts.reclaimer.free_some(enough, job));
      return {};
    });
    return has_freed;
  });
  const Status started = parts.database.start();
  parts.started_full = started.is_full();
  if (parts.started_full) {
    parts.warnings.emplace_back(kMountedFull);
    return {};
  }
  RSFS_TRY(started);
  parts.segments.allocator().refresh();
  (void)pool::restore_ballast(pool);
  load_reservations();
  // The pool is usable whether or not these succeed, and jobs try them again.
  for (const Status& status : {parts.tree.orphans.release_all(), parts.repairer.finish_open(),
                               parts.database.commit_and_free()}) {
    if (!status) parts.warnings.push_back("recovery is not complete: " + status.error().text());
  }
  return {};
}

void Engine::load_reservations() {
  const Status loaded =
      tree::load_reservations(parts_->database, parts_->segments.allocator(), !read_only());
  if (!loaded && !parts_->pool.metadata_damaged())
    parts_->warnings.push_back("some room that fallocate has reserved is not counted: " +
                               loaded.error().text());
}

Status Engine::close() {
  parts_->scheduler.stop();
  parts_->health.stop();
  Status status = write_last_commit();
  parts_->pool.close_members();
  return status;
}

Status Engine::write_last_commit() {
  Parts& parts = *parts_;
  if (parts.pool.read_only()) return parts.database.commit();
  parts.monitor.check_members();
  if (!parts.pool.writable()) parts.monitor.reconnect_members(pool::Retry::kAlways);
  // The members still hold the last commit, and no user has changed anything since.
  if (parts.started_full && parts.logs.make_durable().is_full()) return {};

  // What fails here stays for the next mount, and loses nothing.
  (void)parts.tree.orphans.release_all();
  (void)parts.state.save();
  RSFS_TRY(parts.database.close_segments());
  (void)parts.repairer.finish_open();
  return parts.database.close();
}

const std::vector<std::string>& Engine::warnings() const { return parts_->warnings; }
bool Engine::read_only() const { return parts_->pool.read_only() || parts_->started_full; }
tree::Tree& Engine::tree() { return parts_->tree; }
Status Engine::commit() { return parts_->database.commit(); }
jobs::Scheduler& Engine::scheduler() { return parts_->scheduler; }
jobs::SpaceStatus Engine::space() { return parts_->status.space(); }

Status Engine::writable() const {
  return parts_->started_full ? fail(EROFS, "{}", kMountedFull) : parts_->pool.writable();
}

jobs::PoolStatus Engine::status() {
  pool::mark_out_absent(parts_->pool);
  jobs::PoolStatus status = parts_->status.status();
  if (parts_->started_full && status.read_only_reason.empty()) {
    status.read_only_reason = "its disks were full when it was mounted";
    status.state = std::max(status.state, jobs::PoolStatus::State::kDegraded);
  }
  status.jobs = parts_->scheduler.list();
  const auto running =
      std::ranges::find(status.jobs, jobs::JobStatus::State::kRunning, &jobs::JobStatus::state);
  if (running != status.jobs.end()) status.work = *running;
  return status;
}

void Engine::note_lost_write(tree::NodeId file, const Error& error) {
  if (!parts_->state.add_lost_write(tree::inode_of(file))) return;
  const auto path = tree::PathFinder(parts_->database, {file}).path_of(file);
  parts_->pool.notify(
      Event::Kind::kWriteLost, Priority::kCritical,
      fmt::format("what a program stored in {} through a mapping was lost: {}",
                  path && *path ? **path : fmt::format("inode {}", raw(file)), error.text()));
}

}  // namespace rsfs::engine
