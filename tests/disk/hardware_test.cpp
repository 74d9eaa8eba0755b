// What a directory lies on, as told by a made-up sysfs and mount table.

#include <sys/sysmacros.h>

#include "fs/disk/block_devices.hpp"
#include "fs/disk/disk.hpp"
#include "fs/os/mount_table.hpp"
#include "tests/disk/scratch_directory.hpp"

namespace rsfs::test {
namespace {

class Hardware : public InScratchDirectory {
 protected:
  Hardware() {
    for (const char* name : {"sda", "sda/sda1", "sda/sda2", "sdb", "sdb/sdb1"}) add(name);
  }

  void link(const Path& directory, const std::vector<Path>& devices) const {
    boost::filesystem::create_directories(top_ / directory);
    for (const Path& device : devices) {
      boost::filesystem::create_symlink(top_ / "devices" / device,
                                        top_ / directory / device.filename());
    }
  }

  // A name with a slash is a partition.
  void add(const Path& name, const std::vector<Path>& lower = {}) {
    write_file("devices" / name / "size", "2048");
    if (name.has_parent_path()) write_file("devices" / name / "partition", "1");
    link("devices" / name / "slaves", lower);
    const auto number = static_cast<unsigned>(numbers_.size());
    numbers_[name] = number;
    boost::filesystem::create_directories(top_ / "dev/block");
    boost::filesystem::create_symlink("../../devices" / name,
                                      top_ / fmt::format("dev/block/8:{}", number));
  }

  [[nodiscard]] disk::BlockDevices at(const Path& name) const {
    return disk::BlockDevices::of_device(makedev(8, numbers_.at(name)), top_);
  }

  [[nodiscard]] disk::BlockDevices btrfs(const std::string& uuid,
                                         const std::vector<Path>& devices) const {
    link("fs/btrfs/" + uuid + "/devices", devices);
    return disk::BlockDevices::of_btrfs(uuid, top_);
  }

  std::map<Path, unsigned> numbers_;
};

TEST_F(Hardware, PartitionsAndVolumesOnOneDiskHaveItsName) {
  add("dm-0", {"sda/sda1"});
  add("dm-1", {"dm-0", "sda/sda2"});
  for (const char* name : {"sda", "sda/sda2", "dm-0", "dm-1"}) {
    EXPECT_EQ(at(name).disk_name(), "sda") << name;
  }
  EXPECT_EQ(at("sda/sda2").device_name(), "sda2");
  EXPECT_EQ(btrfs("one", {"dm-0", "sda/sda2"}).disk_name(), "sda");
}

TEST_F(Hardware, AnArrayOrAVolumeOverSeveralDisksIsADiskOfItsOwn) {
  add("md0", {"sdb/sdb1"});
  write_file("devices/md0/md/level", "raid1");
  add("md0/md0p1");
  add("dm-0", {"md0/md0p1"});
  add("dm-1", {"sda/sda1", "sdb/sdb1"});
  EXPECT_EQ(at("dm-0").disk_name(), "md0");
  EXPECT_EQ(at("dm-1").disk_name(), "dm-1");
  EXPECT_EQ(btrfs("two", {"sda", "sdb"}).disk_name(), "btrfs two");
}

TEST_F(Hardware, ADeviceThatSysfsDoesNotShowHasNoNameAndNeverFails) {
  const auto unknown = disk::BlockDevices::of_device(makedev(0, 44), top_);
  EXPECT_EQ(unknown.disk_name(), "");
  must(unknown.check());
}

TEST_F(Hardware, ADiskThatGoesOfflineOrIsUnpluggedIsNoticed) {
  add("dm-0", {"sda/sda1"});
  const auto volume = at("dm-0");
  const auto mirror = btrfs("two", {"sda/sda2", "sdb"});
  write_file("devices/sda/device/state", "running");
  must(volume.check());
  write_file("devices/sda/device/state", "offline");
  EXPECT_TRUE(fails(volume.check(), ENODEV, "sda is offline"));
  boost::filesystem::remove_all(top_ / "devices/sda");
  must(mirror.check());
  boost::filesystem::remove_all(top_ / "devices/sdb");
  EXPECT_TRUE(fails(mirror.check(), ENODEV, "unplugged"));
}

TEST_F(Hardware, AMountIsFoundByItsIdWhateverItsPathHolds) {
  write_file("table",
             "310 1 8:1 / /mnt/other rw - ext4 /dev/sda1 rw\n"
             "31 1 0:52 / /mnt/a\\040-\\040b\\134040 rw shared:7 - zfs tank/a rw");
  const std::string table = (top_ / "table").string();
  const os::Mount mount = must(os::find_mount(31, table));
  EXPECT_EQ(mount.mountpoint, "/mnt/a - b\\040");
  EXPECT_EQ(mount.device, makedev(0, 52));
  EXPECT_EQ(mount.type + ' ' + mount.source, "zfs tank/a");
  EXPECT_TRUE(fails(os::find_mount(3, table), ENODEV));
}

TEST_F(Hardware, DirectoriesOfOneFilesystemShareAllButTheirInode) {
  write_file("inner/file");
  const auto identity = [](const Path& path) {
    return must(disk::posix_provider()->open(path.string(), 1))->identity();
  };
  const disk::Identity outer = identity(top_);
  const disk::Identity inner = identity(top_ / "inner");
  EXPECT_EQ(outer.device, inner.device);
  EXPECT_NE(outer.inode, inner.inode);
  EXPECT_EQ(outer.hardware, inner.hardware);
  EXPECT_NE(outer.hardware, identity("/proc/sys").hardware);
  EXPECT_EQ(identity("/proc/self/fdinfo").mountpoint, "/proc");
}

}  // namespace
}  // namespace rsfs::test
