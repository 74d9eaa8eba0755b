#pragma once

#include <sys/types.h>

#include <istream>
#include <string>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::os {

struct Mount {
  std::uint64_t id = 0;
  dev_t device = 0;
  std::string mountpoint;
  std::string type;
  uid_t owner = 0;  // Of a FUSE mount: who made it.

  [[nodiscard]] bool is_pool() const { return type == "fuse.rsfs"; }
};

// Reads the format of /proc/self/mountinfo.
std::vector<Mount> parse_mount_table(std::istream& text);
// Touches no filesystem, so neither a dead mount nor a hung one is in the way.
std::vector<Mount> mount_table();
// The topmost mount on exactly this path.
std::optional<Mount> mount_at(const std::string& path);
// The same, if it is a pool.
std::optional<Mount> pool_mount_at(const std::string& path);

// Whether the mount has outlived its daemon.
bool is_dead(const Mount& mount);

enum class Detach {
  kIfIdle,
  kLazily,
  kAborting,  // Also fails every request that waits for the daemon, and every later one.
};

// Takes the mount out of the tree: by a system call for root, through fusermount3 for others.
Status detach(const Mount& mount, Detach how);

}  // namespace rsfs::os
