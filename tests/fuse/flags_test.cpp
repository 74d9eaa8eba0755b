// The flags of chattr, on a real mount.

#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/xattr.h>

#include <filesystem>

#include "tests/fuse/mount_fixture.hpp"

namespace rsfs::test {
namespace {

using Flags = MountTest;

int set_flags(const std::string& path, int flags) {
  return error_of(::ioctl(open_path(path, O_RDONLY).get(), FS_IOC_SETFLAGS, &flags));
}

int flags_of(const std::string& path) {
  int flags = 0;
  ok(::ioctl(open_path(path, O_RDONLY).get(), FS_IOC_GETFLAGS, &flags));
  return flags;
}

int error_of_opening(const char* path, int flags) {
  return error_of(Descriptor(::open(path, flags, 0644)).get());
}

// Tries what neither an immutable nor an append-only m/file allows. `file` was opened before.
void expect_protected(const Descriptor& file) {
  const std::array<timespec, 2> times{};
  const Descriptor other = open_path("m/other");
  write_at(other, 0, "new");
  off_t from = 0;
  off_t to = 0;
  EXPECT_EQ(error_of_opening("m/file", O_WRONLY), EPERM);
  EXPECT_EQ(error_of_opening("m/file", O_RDWR | O_APPEND | O_TRUNC), EPERM);
  EXPECT_EQ(error_of(::pwrite(file.get(), "new", 3, 0)), EPERM);
  EXPECT_EQ(error_of(::copy_file_range(other.get(), &from, file.get(), &to, 3, 0)), EPERM);
  EXPECT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 0, 1)), EPERM);
  EXPECT_EQ(error_of(::truncate("m/file", 9)), EPERM);
  EXPECT_EQ(error_of(::chmod("m/file", 0)), EPERM);
  EXPECT_EQ(error_of(::chown("m/file", 1, 1)), EPERM);
  EXPECT_EQ(error_of(::utimensat(AT_FDCWD, "m/file", times.data(), 0)), EPERM);
  EXPECT_EQ(error_of(set_xattr("m/file", "user.new", "x")), EPERM);
  EXPECT_EQ(error_of(::removexattr("m/file", "user.old")), EPERM);
  EXPECT_EQ(error_of(::link("m/file", "m/link")), EPERM);
  EXPECT_EQ(error_of(::rename("m/file", "m/moved")), EPERM);
  EXPECT_EQ(error_of(::rename("m/other", "m/file")), EPERM);
  EXPECT_EQ(error_of(::unlink("m/file")), EPERM);
  EXPECT_EQ(contents("m/file"), "old");
}

Descriptor make_file_with(int flags) {
  put("m/file", "old");
  EXPECT_EQ(set_xattr("m/file", "user.old", "x"), 0);
  Descriptor file = open_path("m/file");
  EXPECT_EQ(set_flags("m/file", flags), 0);
  return file;
}

TEST_F(Flags, AnImmutableFileTakesNoChangeUntilTheFlagIsCleared) {
  {
    const Descriptor file = make_file_with(FS_IMMUTABLE_FL);
    expect_protected(file);
    EXPECT_EQ(error_of(::pwrite(file.get(), "new", 3, 3)), EPERM);
    EXPECT_EQ(error_of(::fallocate(file.get(), 0, 0, 9)), EPERM);
    EXPECT_EQ(error_of(::futimens(file.get(), nullptr)), EPERM);
  }
  pool().remount();
  EXPECT_EQ(flags_of("m/file"), FS_IMMUTABLE_FL);
  EXPECT_EQ(error_of_opening("m/file", O_WRONLY | O_APPEND), EPERM);
  EXPECT_EQ(set_flags("m/file", 0), 0);
  EXPECT_EQ(error_of(::unlink("m/file")), 0);
}

TEST_F(Flags, AnAppendOnlyFileOnlyGrows) {
  const Descriptor file = make_file_with(FS_APPEND_FL);
  expect_protected(file);
  EXPECT_EQ(error_of(::futimens(file.get(), nullptr)), 0);
  EXPECT_EQ(::write(open_path("m/file", O_WRONLY | O_APPEND).get(), "er", 2), 2);
  EXPECT_EQ(contents("m/file"), "older");
}

TEST_F(Flags, AProtectedDirectoryKeepsItsNames) {
  for (const int flag : {FS_IMMUTABLE_FL, FS_APPEND_FL}) {
    const int for_new_name = flag == FS_APPEND_FL ? 0 : EPERM;
    std::filesystem::create_directory("m/folder");
    put("m/folder/old", "");
    put("m/outside", "");
    EXPECT_EQ(set_flags("m/folder", flag), 0);
    EXPECT_EQ(error_of(::unlink("m/folder/old")), EPERM);
    EXPECT_EQ(error_of(::rename("m/folder/old", "m/taken")), EPERM);
    EXPECT_EQ(error_of(::rename("m/outside", "m/folder/old")), EPERM);
    EXPECT_EQ(error_of(::rename("m/folder", "m/moved")), EPERM);
    EXPECT_EQ(error_of(::mkdir("m/folder/new", 0755)), for_new_name);
    EXPECT_EQ(error_of(::rename("m/outside", "m/folder/inside")), for_new_name);
    put("m/folder/old", "changed");
    EXPECT_EQ(set_flags("m/folder", 0), 0);
    std::filesystem::remove_all("m/folder");
  }
}

TEST_F(Flags, WhatAMappingStoredBeforeIsKept) {
  {
    put("m/file", "old");
    Mapping mapping(open_path("m/file"), 3);
    mapping.store(0, "new");
    EXPECT_EQ(set_flags("m/file", FS_IMMUTABLE_FL), 0);
  }
  pool().remount();
  EXPECT_EQ(contents("m/file"), "new");
}

TEST_F(Flags, AStoreIntoAnAppendOnlyFileIsRefusedAndLeavesTheCache) {
  make_file_with(FS_APPEND_FL);
  const Descriptor file = open_path("m/file", O_RDWR | O_APPEND);
  Mapping(file, 3).store(0, "new");
  EXPECT_NE(error_of(::fsync(file.get())), 0);
  for (int tries = 0; tries < 1000 && contents("m/file") != "old"; ++tries) ::usleep(10'000);
  EXPECT_EQ(contents("m/file"), "old");
}

TEST_F(Flags, NoDumpIsInheritedAndOnlyRootProtects) {
  std::filesystem::create_directory("m/folder");
  ok(::chown("m/folder", 1000, 1000));
  {
    const ActingAs owner(1000, 1000);
    EXPECT_EQ(set_flags("m/folder", FS_NODUMP_FL), 0);
    EXPECT_EQ(set_flags("m/folder", FS_NODUMP_FL | FS_APPEND_FL), EPERM);
  }
  EXPECT_EQ(set_flags("m/folder", FS_NOCOW_FL), EOPNOTSUPP);
  put("m/folder/file", "");
  fsxattr extended{};
  ok(::ioctl(open_path("m/folder/file").get(), FS_IOC_FSGETXATTR, &extended));
  EXPECT_EQ(extended.fsx_xflags, FS_XFLAG_NODUMP);
  pool().create_snapshot("then");
  EXPECT_EQ(flags_of("m/.snapshots/then/folder"), FS_NODUMP_FL);
  EXPECT_EQ(set_flags("m/.snapshots/then/folder", 0), EROFS);
}

}  // namespace
}  // namespace rsfs::test
