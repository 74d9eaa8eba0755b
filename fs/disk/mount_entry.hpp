#pragma once

#include <cstdint>
#include <string>

#include "fs/base/result.hpp"

namespace rsfs::disk {

// What the kernel's mount table says of one mount.
struct MountEntry {
  std::string device;  // Such as "8:1". On btrfs, stat gives another for each subvolume.
  std::string mountpoint;
  std::string type;
  std::string source;
};

// Gives ENODEV if the table has no such mount, and ENOENT if there is no table. Touches no disk.
Result<MountEntry> find_mount(std::uint64_t id, const std::string& table = "/proc/self/mountinfo");

// The id of the mount that an open file is on, or one that no mount has.
std::uint64_t mount_id_of(int file);

}  // namespace rsfs::disk
