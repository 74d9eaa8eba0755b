// The admin's commands that run a job, or wait for one.

#include <fmt/format.h>

#include <algorithm>

#include "fs/engine/parts.hpp"
#include "fs/repair/salvage.hpp"

namespace rsfs::engine {
namespace {

// Work that loses a member fails in many ways, and few of those errors name the member.
class MemberLosses {
 public:
  explicit MemberLosses(pool::Pool& pool) : pool_(pool) {
    pool::mark_out_absent(pool);
    out_before_ = pool.members_out();
  }

  // The members that have gone out since this was made, each with the reason.
  [[nodiscard]] std::vector<std::string> list() const {
    std::vector<std::string> causes;
    for (const pool::Member* member : pool_.members()) {
      if (member->online() || out_before_.contains(member->id())) continue;
      causes.push_back(
          fmt::format("{} went out of use ({})", pool_.path_of(member->id()), member->reason()));
    }
    return causes;
  }

  [[nodiscard]] Status explain(Status outcome) const {
    if (outcome || outcome.is(ErrorKind::kCancelled)) return outcome;
    std::vector<std::string> causes = list();
    if (causes.empty() && !outcome.is(ErrorKind::kMemberOffline)) return outcome;
    if (causes.empty()) causes.emplace_back("a disk was out of use for a moment");
    return fail(outcome.error(), "the work stopped, because {}. rsfs status shows the next step",
                fmt::join(causes, ", and "));
  }

 private:
  const pool::Pool& pool_;
  std::set<MemberId> out_before_;
};

bool is_whole(const pool::Pool& pool, const pool::MemberRecord& member) {
  return member.complete && pool.member(member.id).online();
}

// Ctrl-C ends only the wait for work that the pool needs, if the pool stays open.
Status say_if_it_goes_on(Status outcome, const jobs::Progress& progress, const pool::Pool& pool) {
  if (!outcome.is(ErrorKind::kCancelled) || progress.stop() != jobs::Progress::Stop::kByUser ||
      !pool.options().background_jobs) {
    return outcome;
  }
  return fail(ErrorKind::kCancelled,
              "interrupted, but the work goes on in the background. rsfs jobs shows it, and rsfs "
              "pause or rsfs cancel stops it");
}

Result<jobs::MoveEstimate> estimate_of(std::uint64_t bytes, const Status& checked) {
  if (!checked.is(ErrorKind::kPoolFull)) RSFS_TRY(checked);
  return jobs::MoveEstimate{bytes, checked.ok(), checked ? "" : checked.error().text()};
}

// A pool that is opened for a dry run is read-only, so writable() cannot tell.
Status check_could_write(pool::Pool& pool) {
  pool::mark_out_absent(pool);
  if (pool.members_out().size() <= pool.shape().m) return {};
  return fail(ErrorKind::kTooFewMembers, "too many disks are out: rsfs status shows the next step");
}

Status check_can_compact(const pool::Pool& pool) {
  if (pool.all_online()) return {};
  return fail(ErrorKind::kTooFewMembers,
              "members are missing, and data that is moved now would have to be moved again: "
              "bring them back or rebuild them first");
}

}  // namespace

Status Engine::run_until_idle(jobs::Progress& progress) {
  parts_->health.run_once(pool::Retry::kAlways);
  RSFS_TRY(say_if_it_goes_on(parts_->scheduler.run_until_idle(progress), progress, parts_->pool));
  if (parts_->pool.read_only()) return {};
  RSFS_TRY(parts_->state.save());
  return parts_->database.commit_and_free();
}

jobs::ScrubReport Engine::run_scrubber(const jobs::ScrubOptions& options,
                                       std::span<const Error> refusals, jobs::JobContext& job) {
  Parts& parts = *parts_;
  repair::Scrubber scrubber(parts.pool, parts.logs, parts.segments, parts.database, parts.state,
                            parts.repairer, parts.resync, parts.migrator, options, job);
  return scrubber.run(parts.labels_repaired_at_start.exchange(0), refusals);
}

// Taking over new disks is urgent. The rest of a scrub sets its own urgency.
Result<jobs::ScrubReport> Engine::scrub(const jobs::ScrubOptions& options,
                                        jobs::Progress& progress) {
  Parts& parts = *parts_;
  const MemberLosses losses(parts.pool);
  jobs::ScrubReport report{.outcome = jobs::ScrubReport::Outcome::kCancelled};
  const jobs::Urgency urgency = options.rebuild ? jobs::Urgency::kNow : jobs::Urgency::kScrub;
  const Status status = parts.scheduler.run(
      {"scrub", urgency, options.bytes_per_second}, progress, [&](jobs::JobContext& job) -> Status {
        std::vector<Error> refusals;
        if (!options.dry_run) {
          // A member that has lost a file which is being written fails here, in time to be taken
          // back.
          (void)parts.database.close_segments();
          parts.monitor.check_members();
          parts.monitor.reconnect_members(pool::Retry::kAlways);
        }
        const bool repairs = !options.dry_run && !parts.pool.read_only();
        if (repairs && options.rebuild) {
          refusals =
              RSFS_TRY(parts.takeover.run({.paths = options.paths, .force = options.force}, job));
        }
        if (options.rebuild)
          RSFS_TRY(job.set_urgency(repairs ? jobs::Urgency::kRebuild : jobs::Urgency::kScrub));
        if (repairs)
          RSFS_TRY(repair::salvage(parts.pool, parts.segments, parts.state, parts.repairer,
                                   options.salvage, job));
        report = run_scrubber(options, refusals, job);
        return {};
      });
  if (!status.is(ErrorKind::kCancelled)) RSFS_TRY(losses.explain(status));
  return report;
}

Status Engine::compact(jobs::Progress& progress, const MoveOptions& options) {
  Parts& parts = *parts_;
  const MemberLosses losses(parts.pool);
  RSFS_TRY(parts.pool.writable());
  RSFS_TRY(check_can_compact(parts.pool));
  if (parts.migrator.has_work()) RSFS_TRY(losses.explain(migrate(progress, options)));
  const jobs::Scheduler::Command command{"compact", jobs::Urgency::kRequested,
                                         options.bytes_per_second};
  return losses.explain(
      parts.scheduler.run(command, progress, [&](jobs::JobContext& job) -> Status {
        while (RSFS_TRY(parts.tree.snapshots.purge_some())) RSFS_TRY(job.rest());
        RSFS_TRY(parts.compactor.run(job));
        while (RSFS_TRY(parts.migrator.balance()))
          RSFS_TRY(job.rest(parts.pool.budget().shard_bytes));
        RSFS_TRY(parts.database.tidy());
        return parts.database.commit_and_free();
      }));
}

// All migration is one job. A command's limit must not slow the replacement of another, dead disk.
Status Engine::migrate(jobs::Progress& progress, const MoveOptions& options, MemberId subject) {
  pool::Pool& pool = parts_->pool;
  const auto is_being_restored = [&](const pool::MemberRecord& member) {
    return member.leaving && member.id != subject && !pool.member(member.id).online();
  };
  std::optional<std::uint64_t> limit = options.bytes_per_second;
  if (limit != 0 && std::ranges::any_of(pool.superblock().members, is_being_restored))
    limit.reset();
  return say_if_it_goes_on(parts_->scheduler.run(*parts_->migration, limit, progress), progress,
                           pool);
}

Status Engine::drain(const pool::MemberRecord& member, jobs::Progress& progress,
                     const MoveOptions& options) {
  RSFS_TRY(migrate(progress, options, member.id));
  if (const pool::Superblock now = parts_->pool.superblock(); now.find(member.id) == nullptr)
    return {};
  const std::string obstacle = parts_->migrator.find_obstacle();
  if (obstacle.empty())
    return fail(ErrorKind::kTryAgain, "{} is still a member: see rsfs status", member.path);
  return fail(ErrorKind::kTooFewMembers, "{}", obstacle);
}

// A new disk in the old one's place takes over its identity too. One scrub writes its files, and
// the next reads them back.
Status Engine::rebuild_in_place(const pool::MemberRecord& member, const MoveOptions& options,
                                jobs::JobContext& job) {
  Parts& parts = *parts_;
  parts.monitor.reconnect_members(pool::Retry::kAlways);
  RSFS_TRY(parts.pool.writable());
  const std::vector<Error> refusals =
      RSFS_TRY(parts.takeover.run({.only = member.id, .force = options.force}, job));
  if (!refusals.empty()) return refusals.front();
  if (const pool::Member& found = parts.pool.member(member.id); !found.online()) {
    return fail(ENODEV, "{} cannot be taken over: {}", member.path, found.reason());
  }
  RSFS_TRY(job.set_urgency(jobs::Urgency::kRebuild));
  for (int scrubs = 0; scrubs <= repair::kMostReadings; ++scrubs) {
    const jobs::ScrubReport report =
        run_scrubber({.rebuild = true, .bytes_per_second = options.bytes_per_second}, {}, job);
    RSFS_TRY(job.check());
    if (!RSFS_TRY(relocate::find_member(parts.pool, member.path)).complete) break;
    if (report.resumed || report.repaired_blocks > 0 || !report.rebuilt_members.empty()) continue;
    if (report.problems.empty()) return {};
    break;
  }
  return fail(EIO, "{} could not be rebuilt and verified: rsfs-scrub tells why", member.path);
}

Status Engine::replace(const std::string& name, const std::string& path, jobs::Progress& progress,
                       const MoveOptions& options) {
  Parts& parts = *parts_;
  const MemberLosses losses(parts.pool);
  pool::MemberRecord old;
  bool is_in_place = false;
  const jobs::Scheduler::Command command{"replace", jobs::Urgency::kNow, options.bytes_per_second};
  Status outcome = parts.scheduler.run(command, progress, [&](jobs::JobContext& job) -> Status {
    parts.monitor.check_members();
    old = RSFS_TRY(relocate::find_member(parts.pool, name));
    is_in_place = old.path == path && !is_whole(parts.pool, old);
    return is_in_place ? rebuild_in_place(old, options, job)
                       : parts.membership.begin_replace(old, path, options.force);
  });
  if (outcome && !is_in_place) outcome = drain(old, progress, options);
  if (is_in_place && !parts.resync.incomplete_members().empty()) {
    outcome = say_if_it_goes_on(std::move(outcome), progress, parts.pool);
  }
  return losses.explain(std::move(outcome));
}

Status Engine::remove(const std::string& name, jobs::Progress& progress,
                      const MoveOptions& options) {
  Parts& parts = *parts_;
  const MemberLosses losses(parts.pool);
  pool::MemberRecord member;
  const Status begun = parts.scheduler.run(
      {.urgency = jobs::Urgency::kNow}, progress, [&](jobs::JobContext&) -> Status {
        member = RSFS_TRY(relocate::find_member(parts.pool, name));
        return parts.membership.begin_remove(member);
      });
  return losses.explain(begun ? drain(member, progress, options) : begun);
}

Status Engine::reshape(pool::Shape shape, jobs::Progress& progress, const MoveOptions& options) {
  Parts& parts = *parts_;
  const MemberLosses losses(parts.pool);
  Status outcome =
      parts.scheduler.run({.urgency = jobs::Urgency::kNow}, progress,
                          [&](jobs::JobContext&) { return parts.membership.begin_reshape(shape); });
  if (outcome) outcome = migrate(progress, options);
  if (outcome && parts.pool.shape() != shape) {
    return fail(ErrorKind::kCancelled, "another command has changed the shape meanwhile");
  }
  // While a member is out, data keeps the shape that it has.
  if (outcome && !losses.list().empty() && parts.migrator.bytes_not_in(shape) > 0) {
    outcome = fail(ErrorKind::kMemberOffline);
  }
  return losses.explain(std::move(outcome));
}

Result<jobs::MoveEstimate> Engine::estimate_compact() {
  Parts& parts = *parts_;
  RSFS_TRY(check_could_write(parts.pool));
  return estimate_of(parts.compactor.estimate() + parts.migrator.bytes_not_in(parts.pool.shape()),
                     check_can_compact(parts.pool));
}

Result<jobs::MoveEstimate> Engine::estimate_replace(const std::string& name,
                                                    const std::string& path, bool force) {
  Parts& parts = *parts_;
  RSFS_TRY(check_could_write(parts.pool));
  const pool::MemberRecord member = RSFS_TRY(relocate::find_member(parts.pool, name));
  return estimate_of(parts.segments.table().stored_bytes()[member.id],
                     parts.checks.check_replace(member, path, force));
}

Result<jobs::MoveEstimate> Engine::estimate_remove(const std::string& name) {
  Parts& parts = *parts_;
  RSFS_TRY(check_could_write(parts.pool));
  const pool::MemberRecord member = RSFS_TRY(relocate::find_member(parts.pool, name));
  return estimate_of(parts.segments.table().stored_bytes()[member.id],
                     parts.checks.check_remove(member));
}

Result<jobs::MoveEstimate> Engine::estimate_reshape(pool::Shape shape) {
  Parts& parts = *parts_;
  RSFS_TRY(check_could_write(parts.pool));
  if (shape != parts.pool.shape()) RSFS_TRY(parts.checks.check_members_for(shape));
  return estimate_of(parts.migrator.bytes_not_in(shape), parts.checks.check_fit(shape, {}));
}

}  // namespace rsfs::engine
