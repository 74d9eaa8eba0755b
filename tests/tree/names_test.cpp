#include "tests/tree/tree_fixture.hpp"

namespace rsfs::test {
namespace {

using Names = TreeTest;

TEST_F(Names, NewNodeBelongsToItsCallerLessTheUmask) {
  const meta::Inode file = inode(make(kRootNode, "file"));
  EXPECT_EQ(file.mode, S_IFREG | 0644U);
  EXPECT_EQ(file.uid, kAlice.uid);
  EXPECT_EQ(file.gid, kAlice.gid);
  EXPECT_EQ(file.links, 1U);
  EXPECT_EQ(file.mtime, file.ctime);
  EXPECT_EQ(inode(kRootNode).mtime, file.ctime);
}

TEST_F(Names, SetgidDirectoryHandsDownItsGroupAndItsBit) {
  const NodeId shared = make_directory(kRootNode, "shared");
  must(attributes().set(shared, {.permissions = 02777, .gid = 7}));
  const NodeId file = make(shared, "file");
  EXPECT_EQ(inode(file).gid, 7U);
  EXPECT_EQ(permissions(file), 0644U);
  EXPECT_EQ(permissions(make_directory(shared, "inner")), 02755U);
}

TEST_F(Names, EveryTypeAndItsNumberLastAcrossAReopening) {
  const std::vector<tree::NewNode> wanted = {
      {S_IFREG},          {S_IFDIR}, {S_IFIFO}, {S_IFSOCK}, {S_IFCHR, 0x103}, {S_IFBLK, 0xfffff1f},
      {S_IFLNK, 0, "a/b"}};
  std::vector<tree::Node> made;
  made.reserve(std::size(wanted));
  for (const tree::NewNode& node : wanted) {
    made.push_back(must(names().create(kRootNode, std::to_string(made.size()), node, kAlice)));
  }
  reopen();
  const auto listed = items(kRootNode, 2);
  ASSERT_EQ(listed.size(), wanted.size());
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    EXPECT_EQ(listed[i].id, made[i].id);
    EXPECT_EQ(listed[i].type, wanted[i].mode);
    EXPECT_EQ(must(attributes().get(listed[i].id)), made[i].inode);
    EXPECT_EQ(made[i].inode.device, wanted[i].device);
    EXPECT_EQ(made[i].inode.target, wanted[i].target);
  }
}

TEST_F(Names, AreAnyBytesUpTo255) {
  for (const std::string& name : Strings{"\xff\xfe\n\\", " ", "...", std::string(255, 'x')}) {
    const NodeId made = make(kRootNode, name);
    EXPECT_EQ(find(kRootNode, name), made);
  }
  const auto create = [&](std::string_view name) {
    return names().create(kRootNode, name, {S_IFREG}, kAlice).code();
  };
  EXPECT_EQ(create(std::string(256, 'x')), ENAMETOOLONG);
  EXPECT_EQ(names().lookup(kRootNode, std::string(256, 'x')).code(), ENAMETOOLONG);
  for (const std::string& name : Strings{"", ".", "..", "a/b", std::string("a\0b", 3)}) {
    EXPECT_EQ(create(name), EINVAL) << name;
  }
  EXPECT_EQ(create(" "), EEXIST);
}

TEST_F(Names, BadTypeOrTargetIsRefused) {
  const auto create = [&](const tree::NewNode& node) {
    return names().create(kRootNode, "node", node, kAlice).code();
  };
  EXPECT_EQ(create({0644}), EINVAL);
  EXPECT_EQ(create({S_IFLNK, 0, ""}), ENOENT);
  EXPECT_EQ(create({S_IFLNK, 0, std::string(4096, 'x')}), ENAMETOOLONG);
  EXPECT_EQ(create({S_IFLNK, 0, std::string(4095, 'x')}), 0);
}

TEST_F(Names, FileIsNoDirectory) {
  const NodeId file = make(kRootNode, "file");
  EXPECT_EQ(find(file, "."), file);
  EXPECT_EQ(names().lookup(file, "..").code(), ENOTDIR);
  EXPECT_EQ(names().lookup(file, "x").code(), ENOTDIR);
  EXPECT_EQ(names().list(file, 0, 9).code(), ENOTDIR);
  EXPECT_EQ(names().create(file, "x", {S_IFREG}, kAlice).code(), ENOTDIR);
  EXPECT_EQ(names().remove_directory(kRootNode, "file").code(), ENOTDIR);
}

TEST_F(Names, OnlyAnEmptyDirectoryIsRemovedAndItThenTakesNoName) {
  const NodeId directory = make_directory(kRootNode, "directory");
  make(directory, "file");
  EXPECT_EQ(inode(kRootNode).links, 3U);
  EXPECT_EQ(names().unlink(kRootNode, "directory").code(), EISDIR);
  EXPECT_EQ(names().remove_directory(kRootNode, "directory").code(), ENOTEMPTY);
  must(names().unlink(directory, "file"));
  must(names().remove_directory(kRootNode, "directory"));
  EXPECT_EQ(inode(kRootNode).links, 2U);
  EXPECT_EQ(inode(directory).links, 0U);
  EXPECT_EQ(names().create(directory, "late", {S_IFREG}, kAlice).code(), ENOENT);
}

TEST_F(Names, NodeOutlivesItsLastNameUntilItIsReleased) {
  const NodeId file = make(kRootNode, "first");
  EXPECT_EQ(must(names().link(file, kRootNode, "second")).inode.links, 2U);
  must(names().unlink(kRootNode, "first"));
  must(tree().orphans.release(file));
  must(names().unlink(kRootNode, "second"));
  EXPECT_EQ(inode(file).links, 0U);
  EXPECT_EQ(names().link(file, kRootNode, "again").code(), ENOENT);
  must(tree().orphans.release(file));
  EXPECT_EQ(attributes().get(file).code(), ESTALE);
  reopen();
  EXPECT_GT(make(kRootNode, "first"), file);
}

TEST_F(Names, LinksStopAtTheLimitAndAtDirectories) {
  EXPECT_EQ(names().link(make_directory(kRootNode, "directory"), kRootNode, "x").code(), EPERM);
  const NodeId file = make(kRootNode, "file");
  for (std::uint32_t links = 1; links < tree::kMaxLinks; ++links) {
    must(names().link(file, kRootNode, std::to_string(links)));
  }
  EXPECT_EQ(names().link(file, kRootNode, "x").code(), EMLINK);
  EXPECT_EQ(inode(file).links, tree::kMaxLinks);
}

TEST_F(Names, ListingGoesOnFromACookieWhateverHasChanged) {
  for (const char* name : {"d", "c", "b", "a"}) make(kRootNode, name);
  const std::uint64_t cookie = items(kRootNode, 0, 4).back().cookie;
  must(names().unlink(kRootNode, "c"));
  must(names().unlink(kRootNode, "b"));
  make(kRootNode, "e");
  reopen();
  EXPECT_EQ(listing(kRootNode, cookie), (Strings{"a", "e"}));
  EXPECT_EQ(listing(kRootNode, UINT64_MAX), Strings{});
}

TEST_F(Names, ListingOneAtATimeMeetsEverything) {
  const NodeId directory = make_directory(kRootNode, "directory");
  const NodeId file = make(directory, "file");
  std::vector<NodeId> met;
  for (auto step = items(directory, 0, 1); !step.empty();) {
    ASSERT_EQ(step.size(), 1U);
    met.push_back(step[0].id);
    step = items(directory, step[0].cookie, 1);
  }
  EXPECT_EQ(met, (std::vector{directory, kRootNode, file}));
}

TEST_F(Names, SnapshotsDirectoryIsHiddenAndReservedInTheRootAlone) {
  EXPECT_EQ(find(kRootNode, ".snapshots"), tree::kSnapshotsNode);
  EXPECT_EQ(listing(kRootNode), (Strings{".", ".."}));
  EXPECT_EQ(names().create(kRootNode, ".snapshots", {S_IFDIR}, kAlice).code(), EEXIST);
  EXPECT_EQ(names().remove_directory(kRootNode, ".snapshots").code(), EBUSY);
  EXPECT_EQ(names().create(tree::kSnapshotsNode, "x", {S_IFDIR}, kAlice).code(), EROFS);
  const NodeId directory = make_directory(kRootNode, "directory");
  EXPECT_EQ(names().rename(kRootNode, "directory", kRootNode, ".snapshots", {}, kAlice).code(),
            EBUSY);
  EXPECT_NE(make(directory, ".snapshots"), tree::kSnapshotsNode);
}

TEST_F(Names, SnapshotKeepsOldNamesAndLeadsBackUp) {
  const NodeId directory = make_directory(kRootNode, "directory");
  make(directory, "old");
  const NodeId past = take_snapshot("monday");
  must(names().rename(directory, "old", directory, "new", {}, kAlice));
  make(directory, "newer");

  const NodeId past_directory = find(past, "directory");
  EXPECT_EQ(listing(past_directory), (Strings{".", "..", "old"}));
  EXPECT_EQ(names().lookup(past_directory, "new").code(), ENOENT);
  EXPECT_EQ(find(past_directory, ".."), past);
  EXPECT_EQ(find(past, ".."), tree::kSnapshotsNode);
  EXPECT_EQ(find(tree::kSnapshotsNode, ".."), kRootNode);
  EXPECT_EQ(names().lookup(past, ".snapshots").code(), ENOENT);
  EXPECT_EQ(names().unlink(past_directory, "old").code(), EROFS);
  EXPECT_EQ(names().link(find(past_directory, "old"), kRootNode, "x").code(), EROFS);
}

TEST_F(Names, SnapshotsAreListedOldestFirstUntilTheyAreDeleted) {
  const NodeId first = take_snapshot("z");
  take_snapshot("a");
  EXPECT_EQ(listing(tree::kSnapshotsNode), (Strings{".", "..", "z", "a"}));
  const std::uint64_t cookie = items(tree::kSnapshotsNode, 0, 3).back().cookie;
  must(tree().snapshots.remove("z"));
  EXPECT_EQ(listing(tree::kSnapshotsNode, cookie), Strings{"a"});
  EXPECT_EQ(names().lookup(tree::kSnapshotsNode, "z").code(), ENOENT);
  EXPECT_EQ(names().lookup(first, "x").code(), ESTALE);
}

}  // namespace
}  // namespace rsfs::test
