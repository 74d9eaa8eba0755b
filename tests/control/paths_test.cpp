#include <sys/sysmacros.h>

#include "fs/control/directories.hpp"
#include "fs/os/mount_table.hpp"
#include "tests/control/scratch.hpp"

namespace rsfs::control {
namespace {

using Paths = std::vector<std::string>;

TEST(PoolArgument, IsCutAtColonsThatAreNotEscaped) {
  EXPECT_EQ(parse_pool("/a:/b/:/c\\:d::/e\\f").take(), (Paths{"/a", "/b", "/c:d", "/e\\f"}));
  EXPECT_EQ(parse_pool(os::join_escaped({"/a:b", "/c"}, ':')).take(), (Paths{"/a:b", "/c"}));
}

TEST(PoolArgument, MustNameSomething) {
  EXPECT_EQ(parse_pool("").code(), EINVAL);
  EXPECT_EQ(parse_pool("::").code(), EINVAL);
}

TEST(Paths, AreMadeAbsoluteWithoutGuessingAtLinks) {
  EXPECT_EQ(os::absolute_path("//a/./b//"), "/a/b");
  EXPECT_EQ(os::absolute_path("/a/../b"), "/a/../b");
  EXPECT_EQ(os::absolute_path("/"), "/");
  EXPECT_EQ(os::absolute_path("a"), (boost::filesystem::current_path() / "a").string());
}

TEST(Paths, ResolveAsFarAsTheyExist) {
  const Scratch scratch;
  boost::filesystem::create_symlink(scratch.directory("real/deep"), scratch.path("link"));
  EXPECT_EQ(os::resolved_path(scratch.path("link/")), scratch.path("real/deep"));
  EXPECT_EQ(os::resolved_path(scratch.path("link/../new/file")), scratch.path("real/new/file"));
}

TEST(Paths, AMemberAndAMountpointMayShareAPrefixButNotNest) {
  EXPECT_TRUE(check_apart("/mnt/pool1", "/mnt/pool").ok());
  EXPECT_EQ(check_apart("/mnt/pool/1", "/mnt/pool").code(), EINVAL);
  EXPECT_EQ(check_apart("/mnt/a", "/mnt/a/pool").code(), EINVAL);
  EXPECT_EQ(check_apart("/mnt/a", "/").code(), EINVAL);
}

TEST(Paths, ALookTellsAbsentEmptyAndUsedDirectoriesApart) {
  const Scratch scratch;
  std::ignore = scratch.directory("fresh/lost+found");
  std::ignore = scratch.directory("used/logs");
  const auto seen =
      inspect_directories({scratch.path("absent"), scratch.path("fresh"), scratch.path("used")},
                          std::chrono::seconds(30));
  EXPECT_EQ(seen.at(0).error, ENOENT);
  EXPECT_TRUE(seen.at(1).error == 0 && seen.at(1).empty);
  EXPECT_FALSE(seen.at(2).empty);
}

TEST(MountTable, GivesPathsOfAnyBytesAndTheOwnerOfAPool) {
  std::istringstream text(
      "21 1 254:1 / / rw shared:1 - ext4 /dev/vda1 rw\n"
      "torn line\n"
      "40 21 0:52 / /srv/my\\040pool\r\\012 rw - fuse.rsfs /user_id=5 "
      "rw,user_id=1000,group_id=2\n");
  const std::vector<os::Mount> mounts = os::parse_mount_table(text);
  ASSERT_EQ(mounts.size(), 2U);
  EXPECT_FALSE(mounts[0].is_pool());
  EXPECT_TRUE(mounts[1].is_pool());
  EXPECT_EQ(mounts[1].mountpoint, "/srv/my pool\r\n");
  EXPECT_EQ(mounts[1].device, makedev(0, 52));
  EXPECT_EQ(mounts[1].owner, 1000U);
}

TEST(MountTable, KeepsMountsWithOddSourcesAndDoesNotLookUpTheRootDevice) {
  std::istringstream text(
      "21 1 254:1 / / rw - ext4 /dev/root rw\n"
      "\n"
      "22 21 0:30 / /dev/root rw - tmpfs  rw\n"
      "23 21 0:31 / /a\\134b\\011 rw - fuse.rsfs UUID=\"x rw,user_id=7\n");
  const std::vector<os::Mount> mounts = os::parse_mount_table(text);
  ASSERT_EQ(mounts.size(), 3U);
  EXPECT_EQ(mounts[0].source, "root");
  EXPECT_EQ(mounts[1].mountpoint, "/dev/root");
  EXPECT_EQ(mounts[2].mountpoint, "/a\\b\t");
  EXPECT_EQ(mounts[2].owner, 7U);
}

}  // namespace
}  // namespace rsfs::control
