#pragma once

// The directories that a command names, before any pool is opened.

#include <sys/types.h>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::control {

// The absolute paths in a POOL argument. Empty entries are dropped.
Result<std::vector<std::string>> parse_pool(std::string_view pool);

// Identifies a directory by device and inode, whatever its path.
struct DirectoryId {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  auto operator<=>(const DirectoryId&) const = default;
};

// What inspect_directories() found out about one directory.
struct DirectoryInfo {
  std::string path;  // Resolved, unless the inspection timed out.
  int error = 0;     // An errno, such as ETIMEDOUT, or 0.
  DirectoryId id;
  std::uint64_t mount_id = 0;
  uid_t owner = 0;
  bool empty = true;             // lost+found does not count.
  std::uint64_t logs_inode = 0;  // A host locks this directory too.
};

// Looks at all the paths at once, and leaves behind any that hangs. Waits twice as long if none
// has answered.
std::vector<DirectoryInfo> inspect_directories(const std::vector<std::string>& paths,
                                               Duration patience = std::chrono::milliseconds(500));

// Refuses a member that the mount would hide, and a mountpoint inside a member.
Status check_apart(const std::string& member, const std::string& mountpoint);

}  // namespace rsfs::control
