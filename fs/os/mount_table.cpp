#include "fs/os/mount_table.hpp"

#include <fcntl.h>
#include <libmount.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <charconv>
#include <fstream>
#include <limits>
#include <memory>

#include "fs/os/process.hpp"

namespace rsfs::os {
namespace {

std::string text_of(const char* text) { return text == nullptr ? "" : text; }

// Parses one line of mountinfo, and keeps libmount from looking at anything else. Left to itself it
// would resolve the table's name, and ask blkid which device "/dev/root" is.
std::optional<Mount> parse_line(std::string line) {
  constexpr std::string_view kRootDevice = " /dev/root ";
  const std::size_t root_device = line.find(kRootDevice, line.find(" - "));
  if (root_device != std::string::npos) line.replace(root_device, kRootDevice.size(), " root ");

  const std::unique_ptr<FILE, int (*)(FILE*)> stream(::fmemopen(line.data(), line.size(), "r"),
                                                     std::fclose);
  const std::unique_ptr<libmnt_table, void (*)(libmnt_table*)> table(mnt_new_table(),
                                                                     mnt_unref_table);
  libmnt_fs* entry = nullptr;
  if (!stream || !table || mnt_table_parse_stream(table.get(), stream.get(), "/") != 0 ||
      mnt_table_first_fs(table.get(), &entry) != 0 || mnt_fs_get_root(entry) == nullptr) {
    return std::nullopt;
  }
  Mount mount{.id = static_cast<std::uint64_t>(mnt_fs_get_id(entry)),
              .device = mnt_fs_get_devno(entry),
              .mountpoint = text_of(mnt_fs_get_target(entry)),
              .type = text_of(mnt_fs_get_fstype(entry)),
              .source = text_of(mnt_fs_get_source(entry)),
              .options = text_of(mnt_fs_get_options(entry))};
  char* owner = nullptr;
  std::size_t size = 0;
  if (mnt_fs_get_option(entry, "user_id", &owner, &size) == 0) {
    std::from_chars(owner, owner + size, mount.owner);
  }
  return mount;
}

Error busy(const Mount& mount) {
  return fail(EBUSY,
              "{0}: the mount is busy: programs are still using it; `fuser -vm {0}` lists them",
              mount.mountpoint);
}

// MNT_FORCE is for root, but this file belongs to the user who made the mount.
Status abort_own_connection(const Mount& mount) {
  const std::string path = fmt::format("/sys/fs/fuse/connections/{}/abort", minor(mount.device));
  if (std::ofstream(path) << 1 << std::flush) return {};
  return fail(EPERM, "{}: cannot abort the FUSE connection through {}; use sudo", mount.mountpoint,
              path);
}

Status set_flag(const std::string& mountpoint, const char* name, mount_attr change) {
  if (::mount_setattr(AT_FDCWD, mountpoint.c_str(), 0, &change, sizeof(change)) == 0) return {};
  const Error why = fail(errno);
  return fail(why, "{}: cannot set {}: {}; mount the pool as root, or without that option",
              mountpoint, name, why.text());
}

}  // namespace

bool Mount::has_option(const char* name) const {
  return mnt_optstr_get_option(options.c_str(), name, nullptr, nullptr) == 0;
}

std::vector<Mount> parse_mount_table(std::istream& text) {
  std::vector<Mount> mounts;
  for (std::string line; std::getline(text, line);) {
    if (auto mount = parse_line(line)) mounts.push_back(std::move(*mount));
  }
  return mounts;
}

std::vector<Mount> mount_table() {
  std::ifstream text(kMountTablePath);
  return parse_mount_table(text);
}

// Each member is checked this way every few seconds, so only the wanted line is parsed.
Result<Mount> find_mount(std::uint64_t id, const std::string& table) {
  std::ifstream text(table);
  if (!text) return fail(ENOENT);
  const std::string prefix = fmt::format("{} ", id);
  for (std::string line; std::getline(text, line);) {
    if (!line.starts_with(prefix)) continue;
    if (auto mount = parse_line(line)) return std::move(*mount);
  }
  return fail(ENODEV);
}

std::uint64_t mount_id_of(int file) {
  struct statx info {};
  const bool known =
      ::statx(file, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_MNT_ID, &info) == 0 &&
      (info.stx_mask & STATX_MNT_ID) != 0;
  return known ? info.stx_mnt_id : std::numeric_limits<std::uint64_t>::max();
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

Status remount(const Mount& mount, const std::vector<std::string>& flags) {
  unsigned long bits = MS_REMOUNT;  // NOLINT(google-runtime-int): libmount's type.
  for (const std::string& flag : flags) {
    mnt_optstr_get_flags(flag.c_str(), &bits, mnt_get_builtin_optmap(MNT_LINUX_MAP));
  }
  if (::mount(nullptr, mount.mountpoint.c_str(), nullptr, bits, nullptr) == 0) return {};
  if (errno == EPERM) {
    return fail(EPERM, "{}: only root can remount a pool; use sudo", mount.mountpoint);
  }
  if (errno != EBUSY) return fail_errno(mount.mountpoint);
  return fail(EBUSY,
              "{0}: the mount is busy: programs have files open that they write to or have "
              "deleted; `fuser -vm {0}` lists them",
              mount.mountpoint);
}

Status set_nosymfollow(const std::string& mountpoint) {
  return set_flag(mountpoint, "nosymfollow", {.attr_set = MOUNT_ATTR_NOSYMFOLLOW});
}

Status set_strictatime(const std::string& mountpoint) {
  return set_flag(mountpoint, "strictatime",
                  {.attr_set = MOUNT_ATTR_STRICTATIME, .attr_clr = MOUNT_ATTR__ATIME});
}

Status detach(const Mount& mount, Detach how) {
  const bool lazily = how != Detach::kIfIdle;
  const bool aborting = how == Detach::kAborting;
  const int flags = UMOUNT_NOFOLLOW | (lazily ? MNT_DETACH : 0) | (aborting ? MNT_FORCE : 0);
  if (::umount2(mount.mountpoint.c_str(), flags) == 0) return {};
  if (errno == EBUSY) return busy(mount);
  if (errno != EPERM) return fail_errno(mount.mountpoint);
  if (mount.owner != ::getuid()) {
    return fail(EPERM, "{}: the pool was mounted by user {}; run this as that user, or with sudo",
                mount.mountpoint, mount.owner);
  }
  if (aborting) RSFS_TRY(abort_own_connection(mount));
  Status done = run_program({"fusermount3", lazily ? "-uqz" : "-uq", "--", mount.mountpoint});
  // The caller owns the mount, so fusermount3 has most likely found it busy.
  if (done.code() == ECHILD) return busy(mount);
  return done;
}

}  // namespace rsfs::os
