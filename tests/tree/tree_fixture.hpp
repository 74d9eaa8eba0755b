#pragma once

#include <sys/stat.h>

#include <filesystem>

#include "fs/engine/engine.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {

using tree::kRootNode;
using tree::NodeId;
using Strings = std::vector<std::string>;

inline constexpr tree::Caller kAlice{.uid = 1000, .gid = 100, .umask = 022};

// A 2+1 pool in temporary directories.
class TreeTest : public testing::Test {
 protected:
  void SetUp() override {
    folder_ = testing::TempDir() + "rsfs-tree.XXXXXX";
    ASSERT_NE(::mkdtemp(folder_.data()), nullptr);
    for (const char* member : {"/a", "/b", "/c"}) {
      std::filesystem::create_directory(options_.paths.emplace_back(folder_ + member));
    }
    must(engine::Engine::create(options_, {2, 1}));
    engine_ = must(engine::Engine::open(options_));
  }

  // Whatever a test did, the records must agree with each other.
  void TearDown() override {
    if (engine_) {
      jobs::Progress progress;
      EXPECT_EQ(must(engine_->scrub({.dry_run = true}, progress)).problems, Strings{});
      must(engine_->close());
    }
    std::filesystem::remove_all(folder_);
  }

  void reopen() {
    must(std::exchange(engine_, nullptr)->close());
    engine_ = must(engine::Engine::open(options_));
  }

  engine::Engine& opened() { return *engine_; }
  tree::Tree& tree() { return engine_->tree(); }
  tree::Names& names() { return tree().names; }
  tree::Attributes& attributes() { return tree().attributes; }

  NodeId make(NodeId directory, std::string_view name, std::uint32_t mode = S_IFREG | 0666) {
    return must(names().create(directory, name, {.mode = mode}, kAlice)).id;
  }
  NodeId make_directory(NodeId directory, std::string_view name) {
    return make(directory, name, S_IFDIR | 0777);
  }
  NodeId find(NodeId directory, std::string_view name) {
    return must(names().lookup(directory, name)).id;
  }
  meta::Inode inode(NodeId node) { return must(attributes().get(node)); }
  std::uint32_t permissions(NodeId node) { return inode(node).mode & ALLPERMS; }

  std::vector<tree::DirectoryItem> items(NodeId directory, std::uint64_t cookie = 0,
                                         std::size_t limit = SIZE_MAX) {
    return must(names().list(directory, cookie, limit));
  }
  Strings listing(NodeId directory, std::uint64_t cookie = 0) {
    Strings listed;
    for (const tree::DirectoryItem& item : items(directory, cookie)) listed.push_back(item.name);
    return listed;
  }

  NodeId take_snapshot(std::string_view name) {
    must(tree().snapshots.create(name));
    return find(tree::kSnapshotsNode, name);
  }

 private:
  std::string folder_;
  pool::Options options_;
  std::unique_ptr<engine::Engine> engine_;
};

}  // namespace rsfs::test
