#include "fs/control/unmount.hpp"

#include "fs/os/paths.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

Result<os::Mount> find_pool_mount(const std::string& given) {
  auto mount = os::mount_at(os::absolute_path(given));
  if (!mount) mount = os::mount_at(os::resolved_path(given));
  if (!given.empty() && mount && mount->is_pool()) return *mount;
  return fail(EINVAL, "{}: no pool is mounted there; `findmnt -t fuse.rsfs` lists those that are",
              given);
}

Result<int> run_unmount(const Arguments& arguments) {
  const os::Mount mount = RSFS_TRY(find_pool_mount(arguments.get("MOUNTPOINT")));
  warn(RSFS_TRY(control::unmount(mount, control::Copies::kCutOff)));
  return 0;
}

Result<int> run_unmount_helper(const Arguments& arguments) {
  const os::Mount mount = RSFS_TRY(find_pool_mount(arguments.get("MOUNTPOINT")));
  if (arguments.has("-f")) {
    warn(RSFS_TRY(control::force_unmount(mount)));
  } else if (arguments.has("-l")) {
    RSFS_TRY(os::detach(mount, os::Detach::kLazily));
  } else {
    RSFS_TRY(control::unmount(mount, control::Copies::kKeep));
  }
  return 0;
}

}  // namespace

Command unmount_command() {
  return {.name = "rsfs unmount",
          .summary = "Unmount a pool, and wait until everything is on its disks",
          .operands = {{"MOUNTPOINT", "Where the pool is mounted"}},
          .run = run_unmount};
}

// Without this, umount(8) would return, and a shutdown go on, before the last commit.
Command unmount_helper_command() {
  return {.name = "umount.fuse.rsfs",
          .summary = "Unmount a pool for umount(8), and wait until everything is on its disks",
          .options = {{"-l", "", "Detach the mount even if it is in use, and do not wait"},
                      {"-f", "", "Unmount it even if it is in use, and cut off a stuck daemon"},
                      {"-n", "", "Ignored"},
                      {"-r", "", "Ignored"},
                      {"-v", "", "Ignored"},
                      {"-t", "TYPE", "Ignored"}},
          .operands = {{"MOUNTPOINT", "Where the pool is mounted"}},
          .run = run_unmount_helper,
          .failure_exit = 32,
          .usage_exit = 1};
}

}  // namespace rsfs::cli
