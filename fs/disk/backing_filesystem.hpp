#pragma once

#include <sys/stat.h>
#include <sys/vfs.h>

#include "fs/disk/block_devices.hpp"
#include "fs/disk/disk.hpp"
#include "fs/os/mount_table.hpp"

namespace rsfs::disk {

// The filesystem that holds a member's directory. All that is asked here comes from the kernel's
// memory, so no call wakes a disk. Thread-safe.
class BackingFilesystem {
 public:
  BackingFilesystem(int directory, const struct stat& info, const struct statfs& filesystem);

  // Fills in all but the path and the owner.
  void describe(const struct stat& info, Identity& identity) const;
  // Notices an unmount or a lost device, neither of which shows in an open descriptor.
  [[nodiscard]] Status check_attached() const;
  [[nodiscard]] bool is_tmpfs() const;
  // Whether the filesystem is ext4, XFS or btrfs. On those, a read of no bytes costs no I/O and
  // fails once the filesystem has shut down, and a read can be told not to wait.
  [[nodiscard]] bool is_known_local() const;
  // Whether it is ext4 or XFS, and a page of memory is one block.
  [[nodiscard]] bool suits_direct_writes() const;
  // Whether fallocate is known to take real room. Elsewhere it may be ignored.
  [[nodiscard]] bool honours_fallocate() const;
  // Not on tmpfs, which has no extents. Nor on btrfs, which keeps all of a preallocated extent
  // while any part of it is used.
  [[nodiscard]] bool suits_preallocation() const;
  // Whether it is sshfs. SFTP has no ENOSPC, so a full server gives EIO or EPERM.
  [[nodiscard]] bool hides_enospc() const;
  [[nodiscard]] bool is_read_only(const struct statfs& now) const;

 private:
  decltype(statfs::f_type) type_;
  std::uint64_t mount_id_;
  Result<os::Mount> mount_;  // The mount table may lack it, as in a chroot.
  std::string btrfs_uuid_;
  BlockDevices devices_;
  std::string device_name_;
};

}  // namespace rsfs::disk
