#include "fs/disk/mount_entry.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <fstream>
#include <limits>
#include <sstream>
#include <vector>

namespace rsfs::disk {
namespace {

// A backslash in the table always begins the three octal digits of one byte.
std::vector<std::string> decoded_fields(const std::string& line) {
  std::vector<std::string> fields;
  std::istringstream stream(line);
  for (std::string field; std::getline(stream, field, ' ');) {
    for (auto at = field.find('\\'); at != std::string::npos && at + 4 <= field.size();
         at = field.find('\\', at + 1)) {
      unsigned byte = 0;
      std::from_chars(field.data() + at + 1, field.data() + at + 4, byte, 8);
      field.replace(at, 4, 1, static_cast<char>(byte));
    }
    fields.push_back(field);
  }
  return fields;
}

}  // namespace

Result<MountEntry> find_mount(std::uint64_t id, const std::string& table) {
  std::ifstream lines(table);
  if (!lines) return fail(ENOENT);
  const std::string prefix = fmt::format("{} ", id);
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with(prefix)) continue;
    const std::vector<std::string> fields = decoded_fields(line);
    const auto dash = std::ranges::find(fields, "-");
    if (dash - fields.begin() < 6 || fields.end() - dash < 3) break;
    return MountEntry{fields[2], fields[4], dash[1], dash[2]};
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

}  // namespace rsfs::disk
