#include "fs/tree/extent_map.hpp"
#include "fs/tree/xattrs.hpp"
#include "tests/support/acl_bytes.hpp"
#include "tests/tree/tree_fixture.hpp"

namespace rsfs::test {
namespace {

using tree::kAccessAclName;
using tree::kDefaultAclName;
using tree::XattrMode;

class Attributes : public TreeTest {
 protected:
  int set(NodeId node, std::string_view name, std::string_view value,
          XattrMode mode = XattrMode::kAny) {
    return attributes().set_xattr(node, name, value, mode).code();
  }
  std::string get(NodeId node, std::string_view name) {
    return must(attributes().get_xattr(node, name));
  }
  Strings list(NodeId node) { return must(attributes().list_xattrs(node)); }
};

using Acls = Attributes;

TEST_F(Attributes, TimesKeepEveryNanosecondOfAnyYear) {
  const NodeId file = make(kRootNode, "file");
  const Timestamp earliest{INT64_MIN, 1};
  const Timestamp latest{INT64_MAX, 999'999'999};
  const Timestamp before = Timestamp::now();
  must(attributes().set(file, {.atime = earliest, .mtime = latest}));
  reopen();
  EXPECT_EQ(inode(file).atime, earliest);
  EXPECT_EQ(inode(file).mtime, latest);
  EXPECT_GE(inode(file).ctime, before);
}

TEST_F(Attributes, TheTimeOfCreationNeverChanges) {
  const NodeId file = make(kRootNode, "file");
  const Timestamp first = inode(file).ctime;
  must(attributes().set(file, {.size = 9, .atime = Timestamp{1, 0}, .mtime = Timestamp{2, 0}}));
  reopen();
  EXPECT_EQ(inode(file).created, first);
}

TEST_F(Attributes, SizeSetsTheMtimeUnlessOneIsGiven) {
  const NodeId file = make(kRootNode, "file");
  const Timestamp given{-5, 0};
  EXPECT_EQ(must(attributes().set(file, {.size = 9, .mtime = given})).mtime, given);
  const meta::Inode grown = must(attributes().set(file, {.size = meta::kMaxFileBytes}));
  EXPECT_EQ(grown.mtime, grown.ctime);
  EXPECT_EQ(grown.mapped_bytes, 0U);
}

TEST_F(Attributes, RefusedSizeChangesNothingElse) {
  const NodeId file = make(kRootNode, "file");
  EXPECT_EQ(attributes().set(file, {.permissions = 0, .size = 1ULL << 63}).code(), EFBIG);
  EXPECT_EQ(permissions(file), 0644U);
  EXPECT_EQ(attributes().set(kRootNode, {.size = 0}).code(), EISDIR);
  EXPECT_EQ(attributes().set(make(kRootNode, "fifo", S_IFIFO), {.size = 0}).code(), EINVAL);
}

TEST_F(Attributes, TruncationCutsOffMoreExtentsThanATransactionHolds) {
  const NodeId file = make(kRootNode, "file");
  for (std::uint64_t i = 0; i < 3 * tree::kExtentsPerTransaction; ++i) {
    must(tree().files.write(file, 2 * i, as_bytes("x")));
  }
  const meta::Inode cut = must(attributes().set(file, {.size = 3}));
  EXPECT_EQ(cut.size, 3U);
  EXPECT_EQ(cut.mapped_bytes, 2U);
}

TEST_F(Attributes, XattrsAreCreatedReplacedAndRemoved) {
  const NodeId file = make(kRootNode, "file");
  EXPECT_EQ(set(file, "user.a", "1", XattrMode::kReplace), ENODATA);
  EXPECT_EQ(set(file, "user.a", "1", XattrMode::kCreate), 0);
  EXPECT_EQ(set(file, "user.a", "2", XattrMode::kCreate), EEXIST);
  EXPECT_EQ(set(file, "user.a", "", XattrMode::kReplace), 0);
  EXPECT_EQ(set(file, "user.ab", "3"), 0);
  EXPECT_EQ(get(file, "user.a"), "");
  must(attributes().remove_xattr(file, "user.a"));
  EXPECT_EQ(attributes().remove_xattr(file, "user.a").code(), ENODATA);
  EXPECT_EQ(attributes().get_xattr(file, "user.a").code(), ENODATA);
  EXPECT_EQ(list(file), Strings{"user.ab"});
}

TEST_F(Attributes, XattrsStopAtTheirLimits) {
  const NodeId file = make(kRootNode, "file");
  EXPECT_EQ(set(file, std::string(256, 'n'), ""), ERANGE);
  EXPECT_EQ(set(file, "user.big", std::string(meta::kMaxXattrBytes + 1, 'v')), E2BIG);
  const NodeId short_names = make(kRootNode, "short names");
  for (std::uint32_t i = 0; i < 1024; ++i)
    ASSERT_EQ(set(short_names, fmt::format("user.{}", i), "v"), 0);
  EXPECT_EQ(set(short_names, "user.more", ""), ENOSPC);
  for (std::uint32_t i = 0; i < 256; ++i) {
    ASSERT_EQ(set(file, fmt::format("user.{:0250}", i), "v"), 0);
  }
  EXPECT_EQ(set(file, "user.more", ""), ENOSPC);
  const std::string first = list(file).front();
  EXPECT_LE(list(file).size() * (first.size() + 1), 64 * kKiB);
  const std::string largest(meta::kMaxXattrBytes, 'v');
  EXPECT_EQ(set(file, first, largest), 0);
  reopen();
  EXPECT_EQ(get(file, first), largest);
}

TEST_F(Attributes, SnapshotKeepsOldModesAndXattrs) {
  const NodeId file = make(kRootNode, "file");
  ASSERT_EQ(set(file, "user.changed", "old"), 0);
  ASSERT_EQ(set(file, "user.removed", "old"), 0);
  const NodeId past = find(take_snapshot("before"), "file");
  must(attributes().set(file, {.permissions = 0600}));
  ASSERT_EQ(set(file, "user.changed", "new"), 0);
  ASSERT_EQ(set(file, "user.added", "new"), 0);
  must(attributes().remove_xattr(file, "user.removed"));

  EXPECT_EQ(permissions(past), 0644U);
  EXPECT_EQ(list(past), (Strings{"user.changed", "user.removed"}));
  EXPECT_EQ(get(past, "user.changed"), "old");
  EXPECT_EQ(set(past, "user.changed", "x"), EROFS);
  EXPECT_EQ(attributes().set(past, {.uid = 0}).code(), EROFS);
}

TEST_F(Acls, ModeAndAccessAclFollowEachOther) {
  const NodeId file = make(kRootNode, "file", S_IFREG | 04600);
  ASSERT_EQ(set(file, kAccessAclName, acl_sharing_with(7, 0760)), 0);
  EXPECT_EQ(permissions(file), 04760U);
  must(attributes().set(file, {.permissions = 0415}));
  EXPECT_EQ(get(file, kAccessAclName), acl_sharing_with(7, 0415));
}

TEST_F(Acls, OneThatTheModeCanExpressIsNotStored) {
  const NodeId file = make(kRootNode, "file");
  ASSERT_EQ(set(file, kAccessAclName, acl_sharing_with(7, 0777)), 0);
  const std::string minimal = acl_bytes({{ACL_USER_OBJ, 7}, {ACL_GROUP_OBJ, 5}, {ACL_OTHER, 1}});
  ASSERT_EQ(set(file, kAccessAclName, minimal), 0);
  EXPECT_EQ(permissions(file), 0751U);
  EXPECT_EQ(list(file), Strings{});
  EXPECT_EQ(attributes().remove_xattr(file, kAccessAclName).code(), 0);
}

TEST_F(Acls, DefaultIsInheritedInPlaceOfTheUmask) {
  const std::string inherited = acl_sharing_with(7, 0773);
  ASSERT_EQ(set(kRootNode, kDefaultAclName, inherited), 0);
  const NodeId directory = make_directory(kRootNode, "directory");
  EXPECT_EQ(get(directory, kDefaultAclName), inherited);
  EXPECT_EQ(get(directory, kAccessAclName), inherited);

  const NodeId file = make(directory, "file");
  EXPECT_EQ(permissions(file), 0662U);
  EXPECT_EQ(list(file), Strings{std::string(kAccessAclName)});
  EXPECT_EQ(get(file, kAccessAclName), acl_sharing_with(7, 0662));
  EXPECT_EQ(must(names().create(directory, "link", {S_IFLNK, 0, "x"}, kAlice)).inode.xattrs, 0U);
  EXPECT_EQ(set(file, kDefaultAclName, inherited), EACCES);
}

TEST_F(Acls, MalformedOneIsRefused) {
  const AclEntry owner{ACL_USER_OBJ, 7};
  const AclEntry group{ACL_GROUP_OBJ, 7};
  const AclEntry others{ACL_OTHER, 7};
  const std::string sound = acl_bytes({owner, group, others});
  for (const std::string& bytes :
       {std::string(), acl_bytes({}), sound + "x", "\3" + sound.substr(1),
        acl_bytes({owner, group}), acl_bytes({group, owner, others}),
        acl_bytes({owner, owner, group, others}),
        acl_bytes({owner, {ACL_USER, 7, 1}, group, others}),
        acl_bytes({owner, group, {ACL_OTHER, 8}}), acl_bytes({owner, {3, 7}, group, others})}) {
    EXPECT_EQ(set(kRootNode, kAccessAclName, bytes), EINVAL) << testing::PrintToString(bytes);
  }
  EXPECT_EQ(set(kRootNode, kAccessAclName, sound), 0);
}

}  // namespace
}  // namespace rsfs::test
