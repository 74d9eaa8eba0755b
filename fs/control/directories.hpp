#pragma once

// The directories that a command names, before any pool is opened.

#include <sys/types.h>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::control {

// The absolute paths in a POOL argument. Empty entries are dropped.
Result<std::vector<std::string>> parse_pool(std::string_view pool);

// A directory, whatever it is called.
struct DirectoryId {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  auto operator<=>(const DirectoryId&) const = default;
};

// What a look at a directory showed.
struct DirectoryInfo {
  std::string path;  // Resolved, if the look ended.
  int error = 0;     // ETIMEDOUT if it did not.
  DirectoryId id;
  std::uint64_t mount_id = 0;
  uid_t owner = 0;
  bool empty = true;             // But for lost+found.
  std::uint64_t logs_inode = 0;  // A host locks this directory too.
};

// Looks at all the paths at once, and leaves behind any that hangs. Waits twice as long if none
// has answered.
std::vector<DirectoryInfo> inspect_directories(const std::vector<std::string>& paths,
                                               Duration patience = std::chrono::milliseconds(500));

// Refuses a member that the mount would hide, and a mountpoint inside a member.
Status check_apart(const std::string& member, const std::string& mountpoint);

}  // namespace rsfs::control
