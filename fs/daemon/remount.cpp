#include "fs/daemon/remount.hpp"

#include "fs/control/discovery.hpp"

namespace rsfs::daemon {
namespace {

using Kind = control::Request::Kind;

Status check_takes_writes(const os::Mount& mount, control::Client& daemon) {
  const std::string reason = RSFS_TRY(daemon.call({.kind = Kind::kStatus})).status.read_only_reason;
  if (!reason.empty()) {
    return fail(EROFS,
                "{0}: cannot remount read-write: the pool takes no writes: {1}; `rsfs status {0}` "
                "says what to do",
                mount.mountpoint, reason);
  }
  if (!daemon.host().read_only) return {};
  return fail(EROFS,
              "{}: cannot remount read-write: the pool was opened read-only; unmount it, and mount "
              "it again with rw",
              mount.mountpoint);
}

const char* choose_atime_flag(const os::Mount& mount, const MountOptions& options) {
  if (options.atime == tree::AtimeRule::kNever) return "noatime";
  if (options.atime == tree::AtimeRule::kRelative) return "relatime";
  for (const char* present : {"noatime", "relatime"}) {
    if (!options.atime && mount.has_option(present)) return present;
  }
  return "strictatime";
}

// As on any filesystem, a flag that is not given is cleared, except the one for access times.
std::vector<std::string> choose_flags(const os::Mount& mount, const MountOptions& options,
                                      bool can_update_atime) {
  std::vector<std::string> flags = options.kernel;
  if (options.read_only) flags.emplace_back("ro");
  if (options.nosymfollow) flags.emplace_back("nosymfollow");
  flags.emplace_back(can_update_atime ? choose_atime_flag(mount, options) : "noatime");
  // The user who runs the daemon decides what is in the pool, and must not gain root that way.
  if (mount.owner != 0) flags.insert(flags.end(), {"nosuid", "nodev"});
  return flags;
}

}  // namespace

Status remount(const std::string& mountpoint, const MountOptions& options) {
  const std::optional<os::Mount> mount = os::pool_mount_at(os::resolved_path(mountpoint));
  if (!mount) {
    return fail(EINVAL, "{}: no pool is mounted there, so mount it without remount", mountpoint);
  }
  const bool allows_others = mount->has_option("allow_other");
  if (options.allow_other.value_or(allows_others) != allows_others) {
    return fail(EINVAL, "{}: a remount cannot change allow_other; unmount the pool, and mount it",
                mount->mountpoint);
  }
  control::Client daemon = RSFS_TRY(control::connect_to_daemon(*mount));
  if (!options.read_only) RSFS_TRY(check_takes_writes(*mount, daemon));

  const bool hears_of_remounts = daemon.host().version != control::kFirstVersion;
  RSFS_TRY(os::remount(*mount, choose_flags(*mount, options, hears_of_remounts)));
  if (hears_of_remounts) {
    const std::string shown = RSFS_TRY(os::find_mount(mount->id)).options;
    RSFS_TRY(daemon.call({.kind = Kind::kRemounted, .value = shown}));
  }
  // The kernel's own sync at a remount does not reach the daemon.
  const auto synced = daemon.call({.kind = Kind::kSync});
  if (synced) return {};
  return fail(synced.error(),
              "{0} is remounted, but its commit failed, so recent writes are not on the disks: "
              "{1}; `rsfs status {0}` says what to do",
              mount->mountpoint, synced.error().text());
}

}  // namespace rsfs::daemon
