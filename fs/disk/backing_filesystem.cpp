#include "fs/disk/backing_filesystem.hpp"

#include <linux/btrfs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <fstream>

namespace rsfs::disk {
namespace {

std::string btrfs_uuid_of(int directory) {
  btrfs_ioctl_fs_info_args info{};
  if (::ioctl(directory, BTRFS_IOC_FS_INFO, &info) != 0) return "";
  std::string uuid;
  for (const unsigned byte : info.fsid) uuid += fmt::format("{:02x}", byte);
  for (const std::size_t dash : {8U, 13U, 18U, 23U}) uuid.insert(dash, "-");
  return uuid;
}

}  // namespace

BackingFilesystem::BackingFilesystem(int directory, const struct stat& info,
                                     const struct statfs& filesystem)
    : type_(filesystem.f_type),
      mount_id_(os::mount_id_of(directory)),
      mount_(os::find_mount(mount_id_)),
      btrfs_uuid_(type_ == BTRFS_SUPER_MAGIC ? btrfs_uuid_of(directory) : ""),
      devices_(btrfs_uuid_.empty() ? BlockDevices::of_device(info.st_dev)
                                   : BlockDevices::of_btrfs(btrfs_uuid_)),
      device_name_(devices_.device_name()) {}

void BackingFilesystem::describe(const struct stat& info, Identity& identity) const {
  identity.device = info.st_dev;
  identity.inode = info.st_ino;

  identity.mountpoint = mount_ ? mount_->mountpoint : "";
  identity.hardware = devices_.disk_name();

  // Each btrfs subvolume and each ZFS dataset has a device number of its own, and numbers its
  // inodes by itself, but all draw on the same free space.
  std::string volume = btrfs_uuid_.empty() ? "" : "btrfs " + btrfs_uuid_;
  if (mount_ && mount_->type == "zfs") {
    volume = "zfs " + mount_->source.substr(0, mount_->source.find('/'));
  }
  if (!volume.empty()) {
    identity.device = std::hash<std::string>()(volume);
    identity.inode ^= std::uint64_t{info.st_dev} << 32;
    if (identity.hardware.empty()) identity.hardware = volume;
  }
  if (identity.hardware.empty()) {
    identity.hardware = fmt::format("{} {}:{}", mount_ ? mount_->type : "device",
                                    major(info.st_dev), minor(info.st_dev));
  }
}

Status BackingFilesystem::check_attached() const {
  if (mount_ && os::find_mount(mount_id_).code() == ENODEV) {
    return fail(ENODEV, "its filesystem was unmounted");
  }
  return devices_.check();
}

bool BackingFilesystem::is_tmpfs() const { return type_ == TMPFS_MAGIC; }

bool BackingFilesystem::is_known_local() const {
  return type_ == EXT4_SUPER_MAGIC || type_ == XFS_SUPER_MAGIC || type_ == BTRFS_SUPER_MAGIC;
}

bool BackingFilesystem::suits_direct_writes() const {
  return (type_ == EXT4_SUPER_MAGIC || type_ == XFS_SUPER_MAGIC) && ::getpagesize() == kBlockBytes;
}

bool BackingFilesystem::honours_fallocate() const { return is_known_local() || is_tmpfs(); }

bool BackingFilesystem::suits_preallocation() const {
  return !is_tmpfs() && type_ != BTRFS_SUPER_MAGIC;
}

bool BackingFilesystem::hides_enospc() const { return mount_ && mount_->type == "fuse.sshfs"; }

bool BackingFilesystem::is_read_only(const struct statfs& now) const {
  if ((now.f_flags & ST_RDONLY) != 0) return true;
  if (type_ != EXT4_SUPER_MAGIC) return false;
  // From Linux 6.15, an ext4 that stops writing after an error says so only in its options.
  std::ifstream options(fmt::format("/proc/fs/ext4/{}/options", device_name_));
  for (std::string option; options >> option;) {
    if (option == "emergency_ro") return true;
  }
  return false;
}

}  // namespace rsfs::disk
