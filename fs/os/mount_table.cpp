#include "fs/os/mount_table.hpp"

#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <fstream>
#include <sstream>

#include "fs/os/process.hpp"

namespace rsfs::os {
namespace {

// The kernel writes white space and backslashes as three octal digits.
std::string unescape(std::string_view field) {
  std::string bytes;
  for (std::size_t i = 0; i < field.size(); ++i) {
    if (field[i] != '\\' || i + 3 >= field.size()) {
      bytes += field[i];
      continue;
    }
    int value = 0;
    for (const char digit : field.substr(i + 1, 3)) value = value * 8 + (digit - '0');
    bytes += static_cast<char>(value);
    i += 3;
  }
  return bytes;
}

std::optional<Mount> parse_line(const std::string& line) {
  Mount mount;
  std::istringstream fields(line);
  std::string skipped;
  unsigned major = 0;
  unsigned minor = 0;
  char colon = 0;
  fields >> mount.id >> skipped >> major >> colon >> minor;
  // Only a space ends a field: a path may hold a carriage return.
  for (int field = 0; field < 3; ++field) std::getline(fields, mount.mountpoint, ' ');
  const std::size_t separator = line.find(" - ");
  if (!fields || separator == std::string::npos) return std::nullopt;
  mount.device = makedev(major, minor);
  mount.mountpoint = unescape(mount.mountpoint);
  std::istringstream(line.substr(separator + 3)) >> mount.type;

  constexpr std::string_view kOwner = "user_id=";
  const std::size_t owner = line.find(kOwner, line.rfind(' '));
  if (owner != std::string::npos) {
    std::istringstream(line.substr(owner + kOwner.size())) >> mount.owner;
  }
  return mount;
}

Error busy(const Mount& mount) {
  return fail(EBUSY, "{0}: programs are still using it; `fuser -vm {0}` lists them",
              mount.mountpoint);
}

// MNT_FORCE is for root, but this file belongs to the user who made the mount.
Status abort_own_connection(const Mount& mount) {
  const std::string path = fmt::format("/sys/fs/fuse/connections/{}/abort", minor(mount.device));
  if (std::ofstream(path) << 1 << std::flush) return {};
  return fail(EPERM, "{}: cannot cut its daemon off through {}; use sudo", mount.mountpoint, path);
}

}  // namespace

std::vector<Mount> parse_mount_table(std::istream& text) {
  std::vector<Mount> mounts;
  for (std::string line; std::getline(text, line);) {
    if (auto mount = parse_line(line)) mounts.push_back(std::move(*mount));
  }
  return mounts;
}

std::vector<Mount> mount_table() {
  std::ifstream text("/proc/self/mountinfo");
  return parse_mount_table(text);
}

std::optional<Mount> mount_at(const std::string& path) {
  std::optional<Mount> topmost;
  for (const Mount& mount : mount_table()) {
    if (mount.mountpoint == path) topmost = mount;
  }
  return topmost;
}

std::optional<Mount> pool_mount_at(const std::string& path) {
  std::optional<Mount> mount = mount_at(path);
  return mount && mount->is_pool() ? mount : std::nullopt;
}

bool is_dead(const Mount& mount) {
  struct statfs ignored {};
  return ::statfs(mount.mountpoint.c_str(), &ignored) != 0 &&
         (errno == ENOTCONN || errno == ECONNABORTED);
}

Status detach(const Mount& mount, Detach how) {
  const bool lazily = how != Detach::kIfIdle;
  const bool aborting = how == Detach::kAborting;
  const int flags = UMOUNT_NOFOLLOW | (lazily ? MNT_DETACH : 0) | (aborting ? MNT_FORCE : 0);
  if (::umount2(mount.mountpoint.c_str(), flags) == 0) return {};
  if (errno == EBUSY) return busy(mount);
  if (errno != EPERM) return fail_errno(mount.mountpoint);
  if (mount.owner != ::getuid()) {
    return fail(EPERM, "{}: user {} mounted it; run this as that user, or with sudo",
                mount.mountpoint, mount.owner);
  }
  if (aborting) RSFS_TRY(abort_own_connection(mount));
  Status done = run_program({"fusermount3", lazily ? "-uqz" : "-uq", "--", mount.mountpoint});
  // With the owner right, little else can be the cause.
  if (done.code() == ECHILD) return busy(mount);
  return done;
}

}  // namespace rsfs::os
