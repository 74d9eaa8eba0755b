#include "tests/tree/tree_fixture.hpp"

namespace rsfs::test {
namespace {

class Rename : public TreeTest {
 protected:
  int move(NodeId from, std::string_view from_name, NodeId to, std::string_view to_name,
           tree::RenameFlags flags = {}) {
    return names().rename(from, from_name, to, to_name, flags, kAlice).code();
  }
  int move(std::string_view from, std::string_view to, tree::RenameFlags flags = {}) {
    return move(kRootNode, from, kRootNode, to, flags);
  }
};

TEST_F(Rename, WithinADirectoryKeepsThePlaceInTheListing) {
  const NodeId file = make(kRootNode, "a");
  make(kRootNode, "b");
  ASSERT_EQ(move("a", "c"), 0);
  EXPECT_EQ(listing(kRootNode, 2), (Strings{"c", "b"}));
  EXPECT_EQ(find(kRootNode, "c"), file);
  EXPECT_EQ(names().lookup(kRootNode, "a").code(), ENOENT);
}

TEST_F(Rename, OverANameKeepsItsCookieAndOrphansItsNode) {
  const NodeId old = make(kRootNode, "target");
  make(kRootNode, "middle");
  const NodeId fresh = make(kRootNode, "source");
  ASSERT_EQ(move("source", "target"), 0);
  EXPECT_EQ(listing(kRootNode, 2), (Strings{"target", "middle"}));
  EXPECT_EQ(inode(fresh).cookie, inode(old).cookie);
  EXPECT_EQ(inode(old).links, 0U);
  EXPECT_EQ(inode(kRootNode).size, 2U);
}

TEST_F(Rename, BetweenTwoNamesOfOneFileChangesNothing) {
  must(names().link(make(kRootNode, "a"), kRootNode, "b"));
  const meta::Inode before = inode(kRootNode);
  EXPECT_EQ(move("a", "b"), 0);
  EXPECT_EQ(move("a", "a"), 0);
  EXPECT_EQ(inode(kRootNode), before);
}

TEST_F(Rename, MovedDirectoryHasANewParent) {
  const NodeId from = make_directory(kRootNode, "from");
  const NodeId to = make_directory(kRootNode, "to");
  const NodeId moved = make_directory(from, "moved");
  make_directory(to, "empty");
  ASSERT_EQ(move(from, "moved", to, "empty"), 0);
  EXPECT_EQ(find(moved, ".."), to);
  EXPECT_EQ(inode(from).links, 2U);
  EXPECT_EQ(inode(to).links, 3U);
}

TEST_F(Rename, DirectoryCannotMoveIntoItself) {
  const NodeId outer = make_directory(kRootNode, "outer");
  const NodeId inner = make_directory(make_directory(outer, "middle"), "inner");
  make(inner, "file");
  EXPECT_EQ(move(kRootNode, "outer", outer, "x"), EINVAL);
  EXPECT_EQ(move(kRootNode, "outer", inner, "x"), EINVAL);
  EXPECT_EQ(move(inner, "file", kRootNode, "outer", {.exchange = true}), EINVAL);
}

TEST_F(Rename, RefusalChangesNothing) {
  make(kRootNode, "file");
  make_directory(kRootNode, "empty");
  make(make_directory(kRootNode, "full"), "x");
  const meta::Inode before = inode(kRootNode);
  EXPECT_EQ(move("absent", "x"), ENOENT);
  EXPECT_EQ(move("file", "empty"), EISDIR);
  EXPECT_EQ(move("empty", "file"), ENOTDIR);
  EXPECT_EQ(move("empty", "full"), ENOTEMPTY);
  EXPECT_EQ(move("full", "empty", {.no_replace = true}), EEXIST);
  EXPECT_EQ(move("file", "absent", {.exchange = true}), ENOENT);
  EXPECT_EQ(move("file", "empty", {.no_replace = true, .exchange = true}), EINVAL);
  EXPECT_EQ(move("file", std::string(256, 'x')), ENAMETOOLONG);
  EXPECT_EQ(inode(kRootNode), before);
  EXPECT_EQ(listing(kRootNode, 2), (Strings{"file", "empty", "full"}));
}

TEST_F(Rename, ExchangeSwapsAFileAndADirectory) {
  const NodeId left = make_directory(kRootNode, "left");
  const NodeId right = make_directory(kRootNode, "right");
  const NodeId file = make(left, "a");
  const NodeId directory = make_directory(right, "b");
  ASSERT_EQ(move(left, "a", right, "b", {.exchange = true}), 0);
  EXPECT_EQ(find(left, "a"), directory);
  EXPECT_EQ(items(right).back().id, file);
  EXPECT_EQ(items(right).back().type, std::uint32_t{S_IFREG});
  EXPECT_EQ(find(directory, ".."), left);
  EXPECT_EQ(inode(left).links, 3U);
  EXPECT_EQ(inode(right).links, 2U);
}

TEST_F(Rename, WhiteoutLeavesADeviceNumberedZero) {
  const NodeId directory = make_directory(kRootNode, "a");
  ASSERT_EQ(move("a", "b", {.whiteout = true}), 0);
  EXPECT_EQ(find(kRootNode, "b"), directory);
  const meta::Inode left = inode(find(kRootNode, "a"));
  EXPECT_EQ(left.mode, std::uint32_t{S_IFCHR});
  EXPECT_EQ(left.device, 0U);
  EXPECT_EQ(inode(kRootNode).links, 3U);
}

}  // namespace
}  // namespace rsfs::test
