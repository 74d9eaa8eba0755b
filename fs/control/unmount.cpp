#include "fs/control/unmount.hpp"

#include <fcntl.h>
#include <sys/statvfs.h>

#include "fs/control/discovery.hpp"
#include "fs/os/time_limit.hpp"
#include "fs/os/utab.hpp"

namespace rsfs::control {
namespace {

using Warnings = std::vector<std::string>;

// A daemon greets without touching a disk.
constexpr std::chrono::seconds kGreetingPatience(3);
// By default, a daemon gives up on a silent disk after 30 s.
constexpr std::chrono::seconds kFlushPatience(45);

// This must come before the mount is detached, when the kernel drops the mapped pages that it has
// queued. It gives the failure of a commit only if no later step would.
Status flush_mount(const os::Mount& mount, Result<Client>& daemon) {
  if (daemon) {
    (void)daemon->call({.kind = Request::Kind::kSync});
    return {};
  }
  // The daemon's socket may be in another network namespace, but an fsync commits the whole pool.
  const Descriptor root(::open(mount.mountpoint.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  struct statvfs facts {};
  if (!root.valid() || ::fstatvfs(root.get(), &facts) != 0) return {};
  return (facts.f_flag & ST_RDONLY) != 0 || ::fsync(root.get()) == 0 ? Status() : fail(errno);
}

// The daemon ends by itself if that was its last mount.
Status make_durable(Client& daemon) {
  const auto synced = daemon.call({.kind = Request::Kind::kSync});
  if (synced && !daemon.closes_within(std::chrono::milliseconds(200))) {
    if (daemon.call({.kind = Request::Kind::kStatus}).code() != ESHUTDOWN) return {};
  } else if (!synced && synced.code() != ESHUTDOWN) {
    return synced.error();
  }
  return daemon.await_close();
}

Error last_commit_failed(const os::Mount& mount, const Error& why) {
  return fail(why, "{} is unmounted, but its last commit failed, so recent writes may be lost: {}",
              mount.mountpoint, why.text());
}

Result<Warnings> clear_dead_mount(const os::Mount& mount) {
  RSFS_TRY(os::detach(mount, os::Detach::kLazily));
  return Warnings{fmt::format("{}: its daemon had died; the pool holds all that was committed",
                              mount.mountpoint)};
}

Result<Warnings> detach_and_commit(const os::Mount& mount, Result<Client>& daemon, os::Detach how,
                                   Copies copies) {
  const std::vector<os::Mount> before = os::mount_table();
  RSFS_TRY(os::detach(mount, how));
  Warnings warnings;
  // Copies that the mount had propagated to have gone with it.
  for (const os::Mount& other : before) {
    if (other.device != mount.device || other.id == mount.id) continue;
    if (os::mount_at(other.mountpoint).value_or(os::Mount{}).id != other.id) continue;
    warnings.push_back(fmt::format("the pool stays mounted at {}", other.mountpoint));
    // The last commit now falls to whoever unmounts that bind mount.
    (void)os::add_to_utab(other.mountpoint);
  }
  if (!daemon) return warnings;

  const bool last = copies == Copies::kCutOff && warnings.empty();
  const Status commit = last ? daemon->stop() : make_durable(*daemon);
  if (!commit) return last_commit_failed(mount, commit.error());
  return warnings;
}

Result<Warnings> abort_stuck_mount(const os::Mount& mount) {
  RSFS_TRY(os::detach(mount, os::Detach::kAborting));
  return Warnings{
      fmt::format("{}: the daemon did not answer, so its connection was aborted; uncommitted "
                  "writes may be lost",
                  mount.mountpoint)};
}

}  // namespace

Result<std::vector<std::string>> unmount(const os::Mount& mount, Copies copies) {
  auto daemon = connect_to_daemon(mount);
  if (daemon.code() == ENOTCONN) return clear_dead_mount(mount);
  if (daemon.is(ErrorKind::kTimedOut)) {
    return fail(ETIMEDOUT, "{}. If the daemon is stuck, force the unmount with `umount -f {}`",
                daemon.error().text(), mount.mountpoint);
  }
  if (!daemon && copies == Copies::kCutOff) return daemon.error();
  const Status flushed = flush_mount(mount, daemon);
  Warnings warnings = RSFS_TRY(detach_and_commit(mount, daemon, os::Detach::kIfIdle, copies));
  if (!flushed) return last_commit_failed(mount, flushed.error());
  return warnings;
}

Result<std::vector<std::string>> force_unmount(const os::Mount& mount) {
  const auto daemon = std::make_shared<Result<Client>>(
      os::with_time_limit(kGreetingPatience, [mount] { return connect_to_daemon(mount); }));
  if (daemon->code() == ENOTCONN) return clear_dead_mount(mount);
  if (daemon->is(ErrorKind::kTimedOut)) return abort_stuck_mount(mount);
  const Status flushed =
      os::with_time_limit(kFlushPatience, [mount, daemon] { return flush_mount(mount, *daemon); });
  if (flushed.is(ErrorKind::kTimedOut)) return abort_stuck_mount(mount);
  Warnings warnings =
      RSFS_TRY(detach_and_commit(mount, *daemon, os::Detach::kLazily, Copies::kCutOff));
  if (!flushed) return last_commit_failed(mount, flushed.error());
  return warnings;
}

}  // namespace rsfs::control
