#include "fs/disk/attachment.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>

namespace rsfs::disk {
namespace {

// Nothing if the mount table cannot be read.
std::optional<bool> is_mounted(std::uint64_t mount_id) {
  std::ifstream table("/proc/self/mountinfo");
  if (!table) return std::nullopt;
  const std::string prefix = fmt::format("{} ", mount_id);
  for (std::string line; std::getline(table, line);) {
    if (line.starts_with(prefix)) return true;
  }
  return false;
}

bool exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

}  // namespace

Attachment::Attachment(int directory) {
  struct statx info {};
  if (::statx(directory, "", AT_EMPTY_PATH, STATX_MNT_ID, &info) != 0) return;
  if ((info.stx_mask & STATX_MNT_ID) != 0 && is_mounted(info.stx_mnt_id) == true) {
    mount_id_ = info.stx_mnt_id;
  }
  device_path_ = fmt::format("/sys/dev/block/{}:{}", info.stx_dev_major, info.stx_dev_minor);
  if (!exists(device_path_)) device_path_.clear();
}

Status Attachment::check() const {
  if (mount_id_ && is_mounted(*mount_id_) == false) {
    return fail(ENODEV, "its filesystem was unmounted");
  }
  if (!device_path_.empty() && !exists(device_path_)) {
    return fail(ENODEV, "its device was unplugged");
  }
  return {};
}

}  // namespace rsfs::disk
