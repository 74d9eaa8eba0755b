#pragma once

// Paths as people give them.

#include <string>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"
#include "fs/control/messages.hpp"

namespace rsfs::control {

// Cuts at each separator that has no backslash before it, and drops the backslash of those that do.
std::vector<std::string> split_escaped(std::string_view text, char separator);
// The reverse.
std::string join_escaped(const std::vector<std::string>& items, char separator);

// The absolute paths in a POOL argument. Empty entries are dropped.
Result<std::vector<std::string>> parse_pool(std::string_view pool);

// Without `.` or spare slashes. Touches no disk, and so keeps `..` and symbolic links.
std::string absolute_path(std::string_view path);
// Also follows the links in as much of the path as exists. Works on a dead mount.
std::string resolved_path(std::string_view path);
// True also if they are the same. Compares the text alone.
bool is_within(std::string_view path, std::string_view directory);

// What a look at a directory showed.
struct Sighting {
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
std::vector<Sighting> look_at(const std::vector<std::string>& paths,
                              Duration patience = std::chrono::milliseconds(500));

// Refuses a member that the mount would hide, and a mountpoint inside a member.
Status check_apart(const std::string& member, const std::string& mountpoint);

}  // namespace rsfs::control
