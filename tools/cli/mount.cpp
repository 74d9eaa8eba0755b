#include "fs/fuse/daemon.hpp"
#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/config.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

// At boot a disk may be late. Neither a list that is out of date, nor a stray file under the
// mountpoint, must keep the pool down.
constexpr const char* kServiceDefaults = "wait=30,follow,nonempty";
constexpr const char* kFstabDefaults = "nonempty";

Result<int> start_daemon(const fuse::DaemonOptions& daemon) {
  if (daemon.mountpoint.empty()) return fail(kUsageError, "give POOL and MOUNTPOINT");
  RSFS_TRY(fuse::run_daemon(daemon));
  return 0;
}

Result<int> run_mount(const Arguments& arguments) {
  fuse::DaemonOptions daemon{.pool = arguments.get("POOL"),
                             .mountpoint = arguments.get("MOUNTPOINT"),
                             .foreground = arguments.has("--foreground")};
  std::vector<std::string> options = arguments.all("--options");
  if (arguments.has("--config")) {
    if (arguments.has("POOL")) return fail(kUsageError, "give either POOL or --config");
    const Config config = RSFS_TRY(read_config(arguments.get("--config")));
    daemon.pool = control::join_escaped(config.members, ':');
    daemon.mountpoint = config.mountpoint;
    options.insert(options.begin(), config.options.begin(), config.options.end());
    options.insert(options.begin(), kServiceDefaults);
  }
  daemon.mount = RSFS_TRY(parse_given_options(options));
  return start_daemon(daemon);
}

Result<int> run_mount_helper(const Arguments& arguments) {
  std::vector<std::string> options = arguments.all("-o");
  options.insert(options.begin(), kFstabDefaults);
  const auto unknown =
      arguments.has("-s") ? fuse::UnknownOptions::kIgnore : fuse::UnknownOptions::kRefuse;
  fuse::DaemonOptions daemon{.pool = arguments.get("POOL"),
                             .mountpoint = arguments.get("MOUNTPOINT")};
  daemon.mount = RSFS_TRY(parse_given_options(options, unknown));
  return arguments.has("-f") ? Result<int>(0) : start_daemon(daemon);
}

}  // namespace

Command mount_command() {
  return {
      .name = "rsfs mount",
      .summary = "Mount a pool",
      .options = {{"-f,--foreground", "", "Stay in the foreground, and log to standard error"},
                  {"-o,--options", "OPT,...",
                   "Such as ro, force, wait=SECONDS or hook=PROGRAM: see mount.rsfs(8)"},
                  config_option()},
      .operands = {{"POOL", "Members joined by colons, or one member", Operand::Count::kOptional},
                   {"MOUNTPOINT", "An empty directory", Operand::Count::kOptional}},
      .run = run_mount};
}

// The options and exit statuses are those that mount(8) uses.
Command mount_helper_command() {
  return {.name = "mount.rsfs",
          .summary = "Mount a pool, for `mount -t rsfs` and /etc/fstab",
          .options = {{"-o", "OPT,...", "Mount options: see mount.rsfs(8)"},
                      {"-s", "", "Ignore unknown mount options"},
                      {"-f", "", "Check the options, and mount nothing"},
                      {"-n", "", "Ignored"},
                      {"-v", "", "Ignored"},
                      {"-t", "TYPE", "Ignored"}},
          .operands = {{"POOL", "Members joined by colons, or one member"},
                       {"MOUNTPOINT", "A directory"}},
          .run = run_mount_helper,
          .failure_exit = 32,
          .usage_exit = 1};
}

}  // namespace rsfs::cli
