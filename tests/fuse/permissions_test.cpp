// Several users on a real mount.

#include <grp.h>

#include "tests/fuse/mount_fixture.hpp"
#include "tests/support/acl_bytes.hpp"

namespace rsfs::test {
namespace {

using Permissions = MountTest;

constexpr uid_t kOwner = 1000;
constexpr uid_t kGuest = 1001;
constexpr gid_t kUsers = 100;
constexpr gid_t kStaff = 50;
constexpr const char* kAccessAcl = "system.posix_acl_access";

struct Change {
  const char* name;
  int flags;
  void (*apply)(const Descriptor& file);
};

void overwrite(const Descriptor& file) { write_at(file, 0, "x"); }

// Every way to change a file's contents that takes its own path through the kernel.
const std::array<Change, 6> kChanges{{
    {"cached write", O_RDWR, overwrite},
    {"write-only write", O_WRONLY, overwrite},
    {"O_DIRECT write", O_RDWR | O_DIRECT, overwrite},
    {"truncate", O_WRONLY, [](const Descriptor& file) { ok(::ftruncate(file.get(), 9)); }},
    {"fallocate", O_WRONLY, [](const Descriptor& file) { ok(::fallocate(file.get(), 0, 0, 99)); }},
    {"copy", O_WRONLY,
     [](const Descriptor& file) {
       ok(::copy_file_range(open_path("m/source", O_RDONLY).get(), nullptr, file.get(), nullptr, 3,
                            0));
     }},
}};

// Changes it once beforehand, so that the kernel has learnt that it has no privilege to lose.
Descriptor open_changed(const std::string& path, const Change& change) {
  put("m/source", "source");
  Descriptor file = open_path(path, change.flags | O_CREAT);
  ok(::fchown(file.get(), kOwner, kUsers));
  change.apply(file);
  return file;
}

TEST_F(Permissions, ChangeByAnyoneButRootClearsSetIdBits) {
  for (const Change& change : kChanges) {
    for (const uid_t uid : {uid_t{0}, kOwner, kGuest}) {
      const std::string path = fmt::format("m/{} by {}", change.name, uid);
      const Descriptor file = open_changed(path, change);
      ok(::fchmod(file.get(), 06777));
      const ActingAs user(uid, kUsers);
      change.apply(file);
      struct statx status {};
      ok(::statx(file.get(), "", AT_EMPTY_PATH, STATX_MODE, &status));
      EXPECT_EQ(status.stx_mode & ALLPERMS, uid == 0 ? 06777 : 0777) << path;
    }
  }
}

TEST_F(Permissions, AnyChangeClearsCapabilities) {
  const std::string net_raw("\1\0\0\2\0\40\0\0\0\0\0\0\0\0\0\0\0\0\0\0", 20);
  for (const Change& change : kChanges) {
    const std::string path = fmt::format("m/{}", change.name);
    const Descriptor file = open_changed(path, change);
    ok(set_xattr(path, "security.capability", net_raw));
    ok(set_xattr(path, "user.other", ""));
    change.apply(file);
    EXPECT_EQ(xattr_names(path), Strings{"user.other"}) << path;
  }
}

TEST_F(Permissions, ChownClearsSetIdBitsButAStrangerCannot) {
  put("m/file", "");
  ok(::chmod("m/file", 06755));
  {
    const ActingAs user(kGuest, kUsers);
    std::ignore = ::chown("m/file", static_cast<uid_t>(-1), static_cast<gid_t>(-1));
  }
  EXPECT_EQ(permissions_of("m/file"), 06755U);
  ok(::chown("m/file", kOwner, kUsers));
  EXPECT_EQ(permissions_of("m/file"), 0755U);
}

TEST_F(Permissions, StickyDirectoryKeepsOthersFiles) {
  ok(::chmod("m", 01777));
  {
    const ActingAs user(kOwner, kUsers);
    put("m/file", "");
  }
  const ActingAs user(kGuest, kUsers);
  EXPECT_EQ(status_of("m/file").st_uid, kOwner);
  EXPECT_EQ(error_of(::unlink("m/file")), EPERM);
}

TEST_F(Permissions, InheritedAclLetsItsUserInUntilChmodMasksIt) {
  ok(set_xattr("m", "system.posix_acl_default", acl_sharing_with(kGuest, 0770)));
  ::umask(077);
  open_path("m/file", O_WRONLY | O_CREAT, 0666);
  EXPECT_EQ(permissions_of("m/file"), 0660U);
  pool().remount();
  const auto open_as = [](uid_t uid) {
    const ActingAs user(uid, kUsers);
    return Descriptor(::open("m/file", O_RDWR)).valid();
  };
  EXPECT_TRUE(open_as(kGuest));
  EXPECT_FALSE(open_as(kOwner));
  ok(::chmod("m/file", 0640));
  EXPECT_FALSE(open_as(kGuest));
}

TEST_F(Permissions, SettingAnAclClearsSetgidUnlessTheOwnerIsInTheGroup) {
  put("m/file", "");
  ok(::chown("m/file", kOwner, kStaff));
  for (const bool is_staff : {true, false}) {
    ok(::chmod("m/file", 02644));
    ok(::setgroups(is_staff ? 1 : 0, &kStaff));
    const ActingAs user(kOwner, kUsers);
    ok(set_xattr("m/file", kAccessAcl, acl_sharing_with(kGuest, 0755)));
    EXPECT_EQ(permissions_of("m/file"), is_staff ? 02755U : 0755U);
  }
}

}  // namespace
}  // namespace rsfs::test
