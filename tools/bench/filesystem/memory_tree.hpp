#pragma once

// The files of rsfs-memory-fs. The kernel has checked names, types and permissions before it asks.

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>

namespace rsfs::bench {

struct MemoryNode;

class MemoryDirectory {
 public:
  // A removed name leaves an empty slot, so that a listing can go on from any position.
  struct Slot {
    std::string name;
    MemoryNode* node = nullptr;
  };

  [[nodiscard]] MemoryNode* find(std::string_view name) const {
    const auto found = by_name_.find(name);
    return found == by_name_.end() ? nullptr : found->second->node;
  }

  void add(std::string_view name, MemoryNode& node) {
    Slot& slot = slots_.emplace_back(Slot{std::string(name), &node});
    by_name_.emplace(slot.name, &slot);
  }

  // Gives the node that had the name, if any did.
  MemoryNode* remove(std::string_view name) {
    const auto taken = by_name_.extract(name);
    return taken ? std::exchange(taken.mapped()->node, nullptr) : nullptr;
  }

  [[nodiscard]] bool empty() const { return by_name_.empty(); }
  [[nodiscard]] const std::deque<Slot>& slots() const { return slots_; }

 private:
  std::deque<Slot> slots_;
  std::unordered_map<std::string_view, Slot*> by_name_;  // Its keys point into the slots.
};

struct MemoryNode {
  struct stat attributes {};
  std::uint64_t lookups = 0;           // The references that the kernel holds.
  std::string contents;                // A file's bytes, or a symbolic link's target.
  MemoryDirectory* entries = nullptr;  // Directories only.

  void resize(std::size_t size) {
    contents.resize(size);
    attributes.st_size = static_cast<off_t>(size);
  }

  [[nodiscard]] std::string_view read(std::size_t offset, std::size_t size) const {
    return std::string_view(contents).substr(std::min(offset, contents.size()), size);
  }

  void write(std::size_t offset, std::string_view bytes) {
    if (offset > contents.size()) contents.resize(offset);
    contents.replace(offset, bytes.size(), bytes);
    attributes.st_size = static_cast<off_t>(contents.size());
  }
};

// An inode number is never used again, and only the contents of a deleted file are freed.
class MemoryTree {
 public:
  MemoryTree() { make(S_IFDIR | 0755, 0, 0).attributes.st_nlink = 1; }

  MemoryNode& node(std::uint64_t inode) { return nodes_[inode - 1]; }

  MemoryNode& make(mode_t mode, uid_t owner, gid_t group) {
    MemoryNode& made = nodes_.emplace_back();
    made.attributes.st_ino = nodes_.size();
    made.attributes.st_mode = mode;
    made.attributes.st_uid = owner;
    made.attributes.st_gid = group;
    if (S_ISDIR(mode)) made.entries = &directories_.emplace_back();
    return made;
  }

  void link(std::uint64_t parent, std::string_view name, MemoryNode& child) {
    node(parent).entries->add(name, child);
    ++child.attributes.st_nlink;
  }

  // Gives an errno, or zero.
  int unlink(std::uint64_t parent, std::string_view name) {
    MemoryDirectory& directory = *node(parent).entries;
    MemoryNode* child = directory.find(name);
    if (child == nullptr) return ENOENT;
    if (child->entries != nullptr && !child->entries->empty()) return ENOTEMPTY;
    directory.remove(name);
    --child->attributes.st_nlink;
    return 0;
  }

  // Gives an errno, or zero.
  int rename(std::uint64_t parent, std::string_view name, std::uint64_t new_parent,
             std::string_view new_name) {
    if (node(parent).entries->find(name) == nullptr) return ENOENT;
    if (unlink(new_parent, new_name) == ENOTEMPTY) return ENOTEMPTY;
    node(new_parent).entries->add(new_name, *node(parent).entries->remove(name));
    return 0;
  }

  void forget(std::uint64_t inode, std::uint64_t lookups) {
    MemoryNode& forgotten = node(inode);
    forgotten.lookups -= lookups;
    if (forgotten.lookups > 0 || forgotten.attributes.st_nlink > 0) return;
    forgotten.resize(0);
    forgotten.contents.shrink_to_fit();
  }

 private:
  std::deque<MemoryNode> nodes_;
  std::deque<MemoryDirectory> directories_;
};

}  // namespace rsfs::bench
