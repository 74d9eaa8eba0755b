#include <boost/filesystem/operations.hpp>

#include "fs/daemon/daemon_checks.hpp"
#include "fs/os/process.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"
#include "tools/cli/service_files.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

Status check_service_name(const std::string& name) {
  constexpr std::size_t kLongest = 64;
  const auto is_allowed = [](unsigned char byte) {
    return std::isalnum(byte) != 0 || byte == '-' || byte == '_' || byte == '.';
  };
  if (name.size() <= kLongest && std::isalnum(static_cast<unsigned char>(name[0])) != 0 &&
      std::ranges::all_of(name, is_allowed)) {
    return {};
  }
  return fail(ErrorKind::kUsage,
              "the name '{}' will not do for a unit: use up to {} letters, digits, '-', '_' and "
              "'.', starting with a letter or digit",
              name, kLongest);
}

// Neither takes a name from another pool, nor gives this pool a second service.
Status check_no_rival(const ServiceFiles& files, const std::string& name, const Config& config) {
  const auto existing = files.find(config.members);
  for (const auto& [other, ignored] : existing) {
    if (other == name) continue;
    return fail(EEXIST, "the pool is already rsfs@{}.service; use that name, or delete {}", other,
                files.config_path(other));
  }
  if (existing.empty() && ::access(files.config_path(name).c_str(), F_OK) == 0) {
    return fail(EEXIST, "{} is there, and not for this pool; choose another name, or delete it",
                files.config_path(name));
  }
  return {};
}

Status make_mountpoint(const std::string& path) {
  if (os::mount_at(path)) return {};
  boost::system::error_code error;
  boost::filesystem::create_directories(path, error);
  return error ? fail(error.value(), "{}: {}", path, error.message()) : Status();
}

Status enable_service(const std::string& name, const std::string& mounted_at) {
  const std::string service = fmt::format("rsfs@{}.service", name);
  const std::string timer = fmt::format("rsfs-scrub@{}.timer", name);
  if (const Status enabled = os::run_program({"systemctl", "-q", "enable", service, timer});
      !enabled) {
    return fail(enabled.error(), "{}; install the rsfs package, which has the units, and try again",
                enabled.error().text());
  }
  say("{} starts at boot, and {} scrubs the pool monthly.", service, timer);
  if (!systemd_is_running()) return {};
  RSFS_TRY(os::run_program({"systemctl", "start", timer}));
  if (!mounted_at.empty()) {
    say("The pool is mounted already. To apply this now: rsfs unmount {} && systemctl restart {}",
        shell_word(mounted_at), service);
  } else if (!os::run_program({"systemctl", "start", service})) {
    return fail(EIO, "{0} did not start; `journalctl -u {0}` says why", service);
  } else {
    say("The pool is mounted.");
  }
  return {};
}

Result<int> run_service(const Arguments& arguments) {
  const std::string name = arguments.get("NAME");
  RSFS_TRY(check_service_name(name));
  if (arguments.get("MOUNTPOINT").empty()) return fail(ErrorKind::kUsage, "MOUNTPOINT is empty");
  const bool live = !arguments.has("--root");
  if (live && ::geteuid() != 0) return fail(EPERM, "only root can set up a service; use sudo");

  Config config{.mountpoint = os::resolved_path(arguments.get("MOUNTPOINT")),
                .options = arguments.all("--options")};

  std::string mounted_at;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), reading_options(), [&](control::Connection& pool) -> Status {
        config.members = member_paths(RSFS_TRY(pool.status()));
        mounted_at = pool.host().mountpoint;
        return {};
      }));

  const ServiceFiles files(live ? "" : os::absolute_path(arguments.get("--root")));
  RSFS_TRY(check_no_rival(files, name, config));
  for (const auto& [ignored, earlier] : files.find(config.members)) {
    if (!arguments.has("--options")) config.options = earlier.options;
  }
  const daemon::MountOptions options = RSFS_TRY(parse_given_options(config.options));
  RSFS_TRY(daemon::check_layout(config.members, config.mountpoint, options));

  if (live && mounted_at != config.mountpoint) {
    RSFS_TRY(make_mountpoint(config.mountpoint));
    RSFS_TRY(daemon::prepare_mountpoint(config.mountpoint, options));
  }
  RSFS_TRY(files.write(name, config));
  say("Wrote {}.", files.config_path(name));
  if (live) RSFS_TRY(enable_service(name, mounted_at));
  return 0;
}

}  // namespace

Command service_command() {
  return {.name = "rsfs service",
          .summary = "Have systemd mount a pool now and at boot, and scrub it monthly",
          .options = {{"-o,--options", "OPT,...", "Mount options: see mount.rsfs(8)"},
                      {"--root", "DIR", "Only write the files, under DIR/etc"}},
          .operands = {{"NAME", "The pool becomes rsfs@NAME.service"},
                       pool_operand(),
                       {"MOUNTPOINT", "Made if it is not there"}},
          .run = run_service};
}

}  // namespace rsfs::cli
