#include "fs/control/requests.hpp"

#include "fs/control/directories.hpp"
#include "fs/control/settings.hpp"
#include "fs/extract/extract.hpp"

namespace rsfs::control {
namespace {

using Kind = Request::Kind;

// Lists in a reply are cut here, so that it fits a message.
constexpr std::size_t kMaxListBytes = kMaxMessageBytes / 4;

void shorten(std::vector<jobs::DamagedRange>& damage, std::vector<std::string>& problems) {
  const auto cut = [](auto& items, auto size_of) {
    std::size_t kept = 0;
    for (std::size_t bytes = 0; kept < items.size() && bytes < kMaxListBytes; ++kept) {
      bytes += size_of(items[kept]) + sizeof(items[kept]);
    }
    const std::size_t dropped = items.size() - kept;
    items.resize(kept);
    return dropped;
  };
  const std::size_t dropped = cut(damage, [](const auto& range) { return range.path.size(); }) +
                              cut(problems, [](const auto& text) { return text.size(); });
  if (dropped > 0) problems.push_back(fmt::format("{} more losses are not listed", dropped));
}

Status check_new_members(const std::vector<std::string>& paths, const MountControls& mount) {
  if (mount.mountpoint.empty()) return {};
  for (const DirectoryInfo& seen : inspect_directories(paths))
    RSFS_TRY(check_apart(seen.path, mount.mountpoint));
  return {};
}

Status check_output(const std::string& directory, engine::Engine& engine,
                    const MountControls& mount) {
  const std::string target = os::resolved_path(directory);
  std::vector<std::string> taken;
  if (!mount.mountpoint.empty()) taken.push_back(mount.mountpoint);
  for (const jobs::MemberStatus& member : engine.status().members) taken.push_back(member.path);
  for (const std::string& path : taken) {
    if (path.empty() || !os::is_within(target, path)) continue;
    return fail(EINVAL, "{}: the output is inside {}, a part of the pool; extract to another disk",
                directory, path);
  }
  return {};
}

Status list_snapshots(engine::Engine& engine, Reply& reply) {
  for (const tree::NamedSnapshot& named : RSFS_TRY(engine.tree().snapshots.list())) {
    reply.snapshots.push_back({named.name, named.snapshot.created});
  }
  return {};
}

Status move_data(const Request& request, engine::Engine& engine, jobs::Progress& progress) {
  const engine::MoveOptions options{request.force, request.bytes_per_second.value_or(0)};
  if (request.kind == Kind::kCompact) return engine.compact(progress, options);
  if (request.kind == Kind::kRemove) return engine.remove(request.name, progress, options);
  if (request.kind == Kind::kReshape) return engine.reshape(request.shape, progress, options);
  return engine.replace(request.name, request.paths.front(), progress, options);
}

Result<jobs::MoveEstimate> estimate(const Request& request, engine::Engine& engine) {
  if (request.kind == Kind::kCompact) return engine.estimate_compact();
  if (request.kind == Kind::kRemove) return engine.estimate_remove(request.name);
  if (request.kind == Kind::kReshape) return engine.estimate_reshape(request.shape);
  return engine.estimate_replace(request.name, request.paths.front(), request.force);
}

Status move_or_estimate(const Request& request, engine::Engine& engine, const MountControls& mount,
                        jobs::Progress& progress, Reply& reply) {
  if (request.kind == Kind::kReplace && request.paths.size() != 1) {
    return fail(EINVAL, "a member is replaced by one directory");
  }
  RSFS_TRY(check_new_members(request.paths, mount));
  if (!request.dry_run) return move_data(request, engine, progress);
  reply.estimate = RSFS_TRY(estimate(request, engine));
  return {};
}

Status control_jobs(const Request& request, jobs::Scheduler& scheduler, Reply& reply) {
  if (request.kind == Kind::kCancel) {
    reply.message = RSFS_TRY(scheduler.cancel(request.job));
    reply.jobs = scheduler.list();
  } else {
    reply.jobs = RSFS_TRY(request.kind == Kind::kPause
                              ? scheduler.pause(request.job)
                              : scheduler.resume(request.job, request.bytes_per_second));
  }
  return {};
}

Status run_extract(const Request& request, engine::Engine& engine, const MountControls& mount,
                   jobs::Progress& progress, Reply& reply) {
  RSFS_TRY(check_output(request.name, engine, mount));
  mount.flush();
  const std::uint64_t expected_bytes = request.paths.empty() ? engine.space().used_bytes : 0;
  reply.extract = RSFS_TRY(
      extract::extract(engine.tree(), request.paths, request.name, progress, expected_bytes));
  shorten(reply.extract.damage, reply.extract.problems);
  return {};
}

Status dispatch(const Request& request, engine::Engine& engine, const MountControls& mount,
                jobs::Progress& progress, Reply& reply) {
  switch (request.kind) {
    case Kind::kStatus:
      reply.status = engine.status();
      return {};
    case Kind::kSync:
      mount.flush();
      return mount.read_only ? Status() : engine.commit();
    case Kind::kStop:
      mount.stop();
      return {};
    case Kind::kRemounted:
      mount.remounted(os::split_escaped(request.value, ','));
      return {};
    case Kind::kScrub:
      RSFS_TRY(check_new_members(request.scrub.paths, mount));
      reply.scrub = RSFS_TRY(engine.scrub(request.scrub, progress));
      shorten(reply.scrub.damage, reply.scrub.problems);
      return {};

    case Kind::kAdd:
      RSFS_TRY(check_new_members(request.paths, mount));
      reply.warnings = RSFS_TRY(engine.add(request.paths, request.force));
      return {};
    case Kind::kCompact:
    case Kind::kReplace:
    case Kind::kRemove:
    case Kind::kReshape:
      return move_or_estimate(request, engine, mount, progress, reply);
    case Kind::kPause:
    case Kind::kResume:
    case Kind::kCancel:
      return control_jobs(request, engine.scheduler(), reply);
    case Kind::kWait:
      mount.flush();
      return engine.run_until_idle(progress);
    case Kind::kCreateSnapshot:
      RSFS_TRY(engine.writable());
      mount.flush();
      return engine.tree().snapshots.create(request.name);
    case Kind::kDeleteSnapshot:
      RSFS_TRY(engine.writable());
      return engine.tree().snapshots.remove(request.name);
    case Kind::kListSnapshots:
      return list_snapshots(engine, reply);
    case Kind::kExtract:
      return run_extract(request, engine, mount, progress, reply);
    case Kind::kOffline:
      return engine.take_offline(request.name, request.force);
    case Kind::kOnline:
      return engine.bring_online(request.name);
    case Kind::kClearErrors:
      return engine.clear_errors(request.name);
    case Kind::kClearLostWrites:
      return engine.clear_lost_writes();
    case Kind::kSet:
      return apply_setting(engine, {request.name, request.value});
  }
  return fail(EPROTO,
              "the pool's daemon is from an earlier release, and cannot do this: unmount the pool "
              "and mount it again");
}

}  // namespace

Reply execute(const Request& request, engine::Engine& engine, const MountControls& mount,
              jobs::Progress& progress) {
  Reply reply;
  if (const Status done = dispatch(request, engine, mount, progress, reply); !done) {
    reply.error = done.error();
  }
  return reply;
}

}  // namespace rsfs::control
