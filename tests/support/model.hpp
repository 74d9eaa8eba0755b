#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "fs/tree/names.hpp"
#include "tests/support/contents.hpp"

namespace rsfs::test {

// Tests set times before this one, so any later time means "when it happened".
inline constexpr Timestamp kRecently{1'000'000'000};

struct ModelNode {
  std::uint32_t mode = 0;
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint32_t links = 0;
  Timestamp atime = kRecently;
  Timestamp mtime = kRecently;
  std::uint64_t device = 0;
  std::string target;
  std::map<std::string, std::string> xattrs;
  std::map<std::string, InodeId> entries;
  Contents contents;
};

// A name in a directory.
struct Place {
  InodeId directory{};
  std::string name;
};

// What a tree of files should be. Copies share the nodes that neither has changed. An operation
// gives the errno that the real one should, and then may have changed the model in part.
class Model {
 public:
  explicit Model(ModelNode root);

  [[nodiscard]] const ModelNode& node(InodeId inode) const { return *nodes_.at(inode); }
  ModelNode& change(InodeId inode);
  // The nodes of one S_IFMT type, or with 0 of any, but for removed directories.
  [[nodiscard]] std::vector<InodeId> inodes(std::uint32_t type = 0) const;
  [[nodiscard]] std::vector<InodeId> orphans() const;
  [[nodiscard]] std::optional<InodeId> find(const Place& place) const;
  // Whether `inode` is `ancestor`, or a directory at any depth in it.
  [[nodiscard]] bool is_within(InodeId inode, InodeId ancestor) const;
  [[nodiscard]] std::uint64_t mapped_bytes() const;

  int create(const Place& place, InodeId inode, ModelNode node);
  int link(InodeId inode, const Place& place);
  int remove(const Place& place, bool as_directory);
  int rename(const Place& from, const Place& to, tree::RenameFlags flags);
  void release(InodeId orphan) { nodes_.erase(orphan); }

  std::map<std::string, std::shared_ptr<const Model>> snapshots;

 private:
  [[nodiscard]] bool is_directory(InodeId inode) const;
  void attach(const Place& place, InodeId inode);
  void detach(const Place& place);

  std::map<InodeId, std::shared_ptr<ModelNode>> nodes_;
};

}  // namespace rsfs::test
