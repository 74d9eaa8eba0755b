#include "fs/daemon/daemon_checks.hpp"

#include <systemd/sd-daemon.h>

#include <algorithm>

namespace rsfs::daemon {
namespace {

// A single path stands for all the members, where they last were.
std::vector<std::string> all_members(const std::vector<std::string>& paths) {
  if (paths.size() > 1) return paths;
  const auto pool = pool::Pool::open(
      {.paths = paths, .read_only = true, .force = true, .on_event = [](const Event&) {}});
  if (!pool) return paths;
  std::vector<std::string> members;
  for (const pool::MemberRecord& member : (*pool)->superblock().members)
    members.push_back(member.path);
  return members;
}

std::optional<std::string> first_absent(const std::vector<std::string>& paths) {
  for (const control::DirectoryInfo& seen : control::inspect_directories(paths)) {
    if (seen.error != 0 || seen.empty) return seen.path;
  }
  return std::nullopt;
}

}  // namespace

Status check_layout(const std::vector<std::string>& members, const std::string& mountpoint,
                    const MountOptions& options) {
  for (const std::string& member : members) RSFS_TRY(control::check_apart(member, mountpoint));
  for (const std::string& file : {options.hook, options.log}) {
    if (file.empty() || !os::is_within(os::resolved_path(file), mountpoint)) continue;
    return fail(EINVAL, "{}: this file is needed when the pool fails, so keep it outside {}", file,
                mountpoint);
  }
  // A broken hook must not keep a pool from starting at boot.
  if (!options.hook.empty() && ::access(options.hook.c_str(), X_OK) != 0) {
    log(Priority::kWarning, "{}; alerts will not reach the hook",
        fail_errno("hook " + options.hook).text());
  }
  return {};
}

Result<bool> prepare_mountpoint(const std::string& mountpoint, const MountOptions& options) {
  auto mount = os::mount_at(mountpoint);
  for (; mount && mount->is_pool() && is_dead(*mount); mount = os::mount_at(mountpoint)) {
    RSFS_TRY(detach(*mount, os::Detach::kLazily));
    log(Priority::kNotice, "{}: cleared a mount whose daemon had died", mountpoint);
  }
  if (mount && (mount->is_pool() || (mount->type != "autofs" && !options.nonempty))) {
    return fail(EBUSY,
                "{}: the mountpoint is in use: {} is already mounted there; unmount that, "
                "or choose another directory",
                mountpoint, mount->is_pool() ? "a pool" : "a " + mount->type + " filesystem");
  }
  const control::DirectoryInfo seen =
      control::inspect_directories({mountpoint}, std::chrono::seconds(15)).front();
  if (seen.error != 0) {
    return fail(seen.error, "{}: {}; the mountpoint must be a directory, which `mkdir` makes",
                mountpoint, fail(seen.error).text());
  }
  if (!seen.empty && !options.nonempty) {
    return fail(ENOTEMPTY,
                "{}: the mountpoint is not empty; choose another, or hide its files with "
                "`-o nonempty`",
                mountpoint);
  }
  return !seen.empty;
}

control::Greeting find_host(const std::string& pool) {
  const auto location = control::locate(pool);
  if (!location) return {};
  const auto reached = control::reach(*location, {.read_only = true,
                                                  .force = true,
                                                  .background_jobs = false,
                                                  .on_event = [](const Event&) {}});
  return reached && reached->host ? reached->host->host() : control::Greeting();
}

bool is_served_by(const std::string& mountpoint, std::uint32_t pid) {
  const std::optional<os::Mount> mount = os::pool_mount_at(mountpoint);
  if (!mount) return false;
  const Result<control::Client> daemon = control::connect_to_daemon(*mount);
  return daemon && daemon->host().pid == pid;
}

bool await_members(const std::vector<std::string>& paths, Duration limit, int interruption) {
  const Instant deadline = Clock::now() + limit;
  std::vector<std::string> members = paths;
  std::string announced;
  while (Clock::now() < deadline) {
    std::optional<std::string> absent = first_absent(members);
    if (!absent && members.size() == 1) absent = first_absent(members = all_members(members));
    if (!absent) break;
    if (std::exchange(announced, *absent) != *absent) {
      const auto left = std::chrono::ceil<std::chrono::seconds>(deadline - Clock::now());
      log(Priority::kNotice, "waiting up to {} s for {}", left.count(), *absent);
    }
    sd_notify(0, "STATUS=Waiting for members\nEXTEND_TIMEOUT_USEC=120000000");
    if (control::wait_for_input({interruption}, std::chrono::milliseconds(250))) return false;
  }
  return true;
}

}  // namespace rsfs::daemon
