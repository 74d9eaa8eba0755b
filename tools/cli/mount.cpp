#include <boost/algorithm/string/predicate.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <fstream>

#include "fs/daemon/daemon.hpp"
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

Result<int> run_mount_helper(const Arguments& arguments) {
  std::vector<std::string> options = arguments.all("-o");
  options.insert(options.begin(), kFstabDefaults);
  const auto unknown =
      arguments.has("-s") ? daemon::UnknownOptions::kIgnore : daemon::UnknownOptions::kRefuse;
  daemon::DaemonOptions daemon{.pool = arguments.get("POOL"),
                               .mountpoint = arguments.get("MOUNTPOINT")};
  auto parsed = parse_given_options(options, unknown);
  if (arguments.has("-f")) return parsed ? Result<int>(0) : parsed.error();
  // `mount -o remount` is refused too, but that pool is running.
  if (!parsed && os::pool_mount_at(os::resolved_path(daemon.mountpoint))) {
    return parsed.error();
  }
  if (!parsed) return report_bad_settings(daemon, options, parsed.error());
  daemon.mount = parsed.take();
  return start_daemon(daemon);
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
