#pragma once

// Paths as people give them.

#include <string>
#include <vector>

namespace rsfs::os {

// Cuts at each separator that has no backslash before it, and drops the backslash of those that do.
std::vector<std::string> split_escaped(std::string_view text, char separator);
// The reverse.
std::string join_escaped(const std::vector<std::string>& items, char separator);

// Without `.` or spare slashes. Touches no disk, and so keeps `..` and symbolic links.
std::string absolute_path(std::string_view path);
// Also follows the links in as much of the path as exists. Works on a dead mount.
std::string resolved_path(std::string_view path);
// True also if they are the same. Compares the text alone.
bool is_within(std::string_view path, std::string_view directory);

}  // namespace rsfs::os
