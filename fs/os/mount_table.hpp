#pragma once

#include <sys/types.h>

#include <istream>
#include <string>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::os {

inline constexpr const char* kMountTablePath = "/proc/self/mountinfo";

// One entry of the kernel's mount table.
struct Mount {
  std::uint64_t id = 0;
  dev_t device = 0;  // On btrfs, stat gives a different number for each subvolume.
  std::string mountpoint;
  std::string type;
  std::string source;
  uid_t owner = 0;      // The user who made the mount, if it is a FUSE mount.
  std::string options;  // Those of the mount and of its filesystem, joined by commas.

  [[nodiscard]] bool is_pool() const { return type == "fuse.rsfs"; }
  [[nodiscard]] bool has_option(const char* name) const;
};

// Reads the format of /proc/self/mountinfo.
std::vector<Mount> parse_mount_table(std::istream& text);
// Touches no filesystem, so neither a dead mount nor a hung one is in the way.
std::vector<Mount> mount_table();
// Fails with ENODEV if the table has no such mount, and with ENOENT if there is no table.
Result<Mount> find_mount(std::uint64_t id, const std::string& table = kMountTablePath);
// The id of the mount that an open file is on. If that is unknown, an id that no mount has.
std::uint64_t mount_id_of(int file);
// The topmost mount on exactly this path.
std::optional<Mount> mount_at(const std::string& path);
// The topmost mount on exactly this path, if that mount is a pool.
std::optional<Mount> pool_mount_at(const std::string& path);

// Whether the mount has outlived its daemon.
bool is_dead(const Mount& mount);

// Gives the mount exactly these flags, which are named as in mount(8). Only root may.
Status remount(const Mount& mount, const std::vector<std::string>& flags);
// These add flags that libfuse cannot pass on. Only root may.
Status set_nosymfollow(const std::string& mountpoint);
Status set_strictatime(const std::string& mountpoint);

enum class Detach {
  kIfIdle,
  kLazily,
  kAborting,  // Also fails every request that waits for the daemon, and every later one.
};

// Takes the mount out of the tree: by a system call for root, through fusermount3 for others.
Status detach(const Mount& mount, Detach how);

}  // namespace rsfs::os
