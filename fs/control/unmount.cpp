#include "fs/control/unmount.hpp"

#include "fs/control/discovery.hpp"

namespace rsfs::control {
namespace {

using Warnings = std::vector<std::string>;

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

}  // namespace

Result<std::vector<std::string>> unmount(const Mount& mount, Copies copies) {
  auto daemon = connect_to_daemon(mount);
  if (daemon.code() == ENOTCONN) {
    RSFS_TRY(detach(mount, Detach::kLazily));
    return Warnings{fmt::format("{}: its daemon had died; the pool holds all that was committed",
                                mount.mountpoint)};
  }
  if (!daemon && copies == Copies::kCutOff) return daemon.error();
  const std::vector<Mount> before = mount_table();
  RSFS_TRY(detach(mount, Detach::kIfIdle));
  Warnings warnings;
  if (!daemon) return warnings;
  // Copies that the mount had propagated to have gone with it.
  for (const Mount& other : before) {
    if (other.device != mount.device || other.id == mount.id) continue;
    if (mount_at(other.mountpoint).value_or(Mount{}).id != other.id) continue;
    warnings.push_back(fmt::format("the pool stays mounted at {}", other.mountpoint));
  }

  const bool last = copies == Copies::kCutOff && warnings.empty();
  const Status commit = last ? daemon->stop() : make_durable(*daemon);
  if (commit) return warnings;
  return fail(commit.code(),
              "{} is unmounted, but its last commit failed, so recent writes may be lost: {}",
              mount.mountpoint, commit.error().text());
}

}  // namespace rsfs::control
