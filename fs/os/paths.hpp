#pragma once

// Parses and normalises the paths that users type.

#include <string>
#include <vector>

namespace rsfs::os {

// Cuts at each separator that has no backslash before it, and drops the backslash of those that do.
std::vector<std::string> split_escaped(std::string_view text, char separator);
// Joins items so that split_escaped() gives them back.
std::string join_escaped(const std::vector<std::string>& items, char separator);

// Makes a path absolute, without `.` or repeated slashes. Touches no disk, and so keeps `..` and
// symbolic links.
std::string absolute_path(std::string_view path);
// Like absolute_path(), but follows the symbolic links in as much of the path as exists. Works on a
// dead mount.
std::string resolved_path(std::string_view path);
// Whether `path` is `directory` or lies beneath it. Compares the text alone.
bool is_within(std::string_view path, std::string_view directory);

}  // namespace rsfs::os
