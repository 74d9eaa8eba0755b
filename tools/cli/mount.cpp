#include <boost/algorithm/string/predicate.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <fstream>

#include "fs/daemon/daemon.hpp"
#include "fs/daemon/remount.hpp"
#include "fs/daemon/start_failure.hpp"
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

Result<int> start_daemon(const daemon::DaemonOptions& daemon) {
  if (daemon.mountpoint.empty()) return fail(ErrorKind::kUsage, "give POOL and MOUNTPOINT");
  RSFS_TRY(daemon::run_daemon(daemon));
  return 0;
}

// One bad option must not hide the hook and the log, which are to hear of it.
Error report_bad_settings(daemon::DaemonOptions daemon, const std::vector<std::string>& lists,
                          const Error& why) {
  std::vector<std::string> usable;
  for (const std::string& list : lists) {
    for (const std::string& option : os::split_escaped(list, ',')) {
      usable.push_back(os::join_escaped({option}, ','));
      if (!daemon::parse_mount_options({usable.back()})) usable.pop_back();
    }
  }
  if (auto options = daemon::parse_mount_options(usable)) daemon.mount = options.take();
  daemon::report_start_failure(daemon, why);
  return why;
}

// The values of the `options` lines of a file that cannot be parsed.
std::vector<std::string> salvage_options(const std::string& path) {
  std::ifstream file(path);
  std::string start(kMiB, '\0');
  file.read(start.data(), static_cast<std::streamsize>(start.size()));
  start.resize(static_cast<std::size_t>(file.gcount()));
  std::vector<std::string> lists;
  for (const std::string& line : os::split_escaped(start, '\n')) {
    if (!boost::istarts_with(boost::trim_copy(line), "options")) continue;
    const std::string value = line.substr(line.find('=') + 1);
    lists.push_back(
        boost::trim_copy_if(value.substr(0, value.find(" #")), boost::is_any_of(" \t\r\"'")));
  }
  return lists;
}

Result<int> run_mount(const Arguments& arguments) {
  daemon::DaemonOptions daemon{.pool = arguments.get("POOL"),
                               .mountpoint = arguments.get("MOUNTPOINT"),
                               .config = arguments.get("--config"),
                               .foreground = arguments.has("--foreground")};
  std::vector<std::string> options = arguments.all("--options");
  if (arguments.has("--config")) {
    if (arguments.has("POOL")) return fail(ErrorKind::kUsage, "give either POOL or --config");
    const Result<Config> config = read_config(daemon.config);
    const auto listed = config ? config->options : salvage_options(daemon.config);
    options.insert(options.begin(), listed.begin(), listed.end());
    if (!config) return report_bad_settings(daemon, options, config.error());
    daemon.pool = os::join_escaped(config->members, ':');
    daemon.mountpoint = config->mountpoint;
    options.insert(options.begin(), kServiceDefaults);
  }
  daemon.mount = RSFS_TRY(parse_given_options(options));
  return start_daemon(daemon);
}

// The options that mount(8) passes, sorted into those for the helper and those for the daemon.
struct HelperOptions {
  bool remount = false;
  std::optional<std::string> members;
  std::vector<std::string> rest{kFstabDefaults};
};

HelperOptions sort_options(const std::vector<std::string>& lists) {
  HelperOptions sorted;
  for (const std::string& list : lists) {
    for (const std::string& option : os::split_escaped(list, ',')) {
      if (option == "remount") {
        sorted.remount = true;
      } else if (option.starts_with("members=")) {
        sorted.members = option.substr(option.find('=') + 1);
      } else {
        sorted.rest.push_back(os::join_escaped({option}, ','));
      }
    }
  }
  // Without a line in fstab, mount(8) passes on all that the mount table shows.
  std::erase_if(sorted.rest, [&](const std::string& option) {
    return sorted.remount && (option.starts_with("user_id=") || option.starts_with("group_id="));
  });
  return sorted;
}

// `mount -a` passes over a line only if the mount table has its source. It cannot tell that a pool
// which was mounted under another name is the same.
bool is_mounted_under_another_name(const daemon::DaemonOptions& daemon) {
  const auto mount = os::pool_mount_at(os::resolved_path(daemon.mountpoint));
  return mount && mount->source != daemon.source &&
         (!daemon.mount.read_only || mount->has_option("ro"));
}

Result<int> run_mount_helper(const Arguments& arguments) {
  const HelperOptions options = sort_options(arguments.all("-o"));
  const auto unknown =
      arguments.has("-s") ? daemon::UnknownOptions::kIgnore : daemon::UnknownOptions::kRefuse;
  // mount(8) and umount(8) look for the source in the mount table, so it stays as it was given.
  daemon::DaemonOptions daemon{.pool = options.members.value_or(arguments.get("POOL")),
                               .mountpoint = arguments.get("MOUNTPOINT"),
                               .source = arguments.get("POOL")};
  auto parsed = parse_given_options(options.rest, unknown);
  if (arguments.has("-f")) return parsed ? Result<int>(0) : parsed.error();
  if (!parsed) {
    const bool starts =
        !options.remount && !os::pool_mount_at(os::resolved_path(daemon.mountpoint));
    return starts ? report_bad_settings(daemon, options.rest, parsed.error()) : parsed.error();
  }
  daemon.mount = parsed.take();
  if (options.remount) {
    RSFS_TRY(daemon::remount(daemon.mountpoint, daemon.mount));
    return 0;
  }
  Result<int> started = start_daemon(daemon);
  if (started.code() == EALREADY && is_mounted_under_another_name(daemon)) return 0;
  return started;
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
          .operands = {{"POOL", "Members joined by colons, or one member; with members=, any name"},
                       {"MOUNTPOINT", "A directory"}},
          .run = run_mount_helper,
          .failure_exit = 32,
          .usage_exit = 1};
}

}  // namespace rsfs::cli
