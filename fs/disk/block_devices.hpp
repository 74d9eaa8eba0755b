#pragma once

#include <sys/types.h>

#include <boost/filesystem/path.hpp>
#include <string>
#include <vector>

#include "fs/base/result.hpp"

namespace rsfs::disk {

// The block devices beneath one filesystem, as sysfs shows them. Asking wakes no disk. Each call
// looks afresh, because LVM and btrfs can move a mounted filesystem to another disk.
class BlockDevices {
 public:
  using Path = boost::filesystem::path;

  static BlockDevices of_device(dev_t device, const Path& sysfs = "/sys");
  static BlockDevices of_btrfs(const std::string& uuid, const Path& sysfs = "/sys");

  // The name of the one disk beneath any partitions, LUKS and LVM, such as "sda". An array, or a
  // volume that spans disks, counts as a disk of its own. Empty if there is no such device.
  [[nodiscard]] std::string disk_name() const;
  // The kernel's name for the filesystem's own device, such as "sda1". Empty unless there is
  // exactly one.
  [[nodiscard]] std::string device_name() const;
  // Fails if the devices that were there at first have all been unplugged or taken offline.
  [[nodiscard]] Status check() const;

 private:
  BlockDevices(Path place, bool is_list);

  [[nodiscard]] std::vector<Path> devices() const;

  Path place_;  // A link to the device, or a directory of such links.
  bool is_list_;
  bool seen_;  // Whether sysfs showed a device. It shows none for tmpfs, NFS or some containers.
};

}  // namespace rsfs::disk
