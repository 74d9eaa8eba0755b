#pragma once

#include <set>
#include <vector>

#include "fs/meta/records.hpp"

namespace rsfs::repair {

// Compares the names that directories list with the names that inodes count, in a fixed amount of
// memory. Inodes are divided into groups, and each group has one sum of hashes, which comes to zero
// if the two agree.
class NameTally {
 public:
  // What a listing and its inode must agree on.
  struct Name {
    InodeId inode{};
    std::uint32_t type = 0;
    InodeId parent{};  // Only for a directory.

    auto operator<=>(const Name&) const = default;
  };
  static Name name_of(InodeId directory, const meta::Listing& listing);
  static Name name_of(InodeId id, const meta::Inode& inode);
  // How many listings the inode should have.
  static std::uint64_t count_names(InodeId id, const meta::Inode& inode);

  void add_name(InodeId directory, const meta::Listing& listing);
  void add_inode(InodeId id, const meta::Inode& inode);

  // Once all is added: picks a few of the groups that disagree, and says whether there are any.
  bool choose_suspects();
  [[nodiscard]] bool is_suspect(InodeId inode) const {
    return suspects_.contains(raw(inode) % kGroups);
  }

 private:
  static constexpr std::size_t kGroups = 1U << 14;

  void add(const Name& name, std::uint64_t times);

  std::vector<std::uint64_t> sums_ = std::vector<std::uint64_t>(kGroups);
  std::set<std::size_t> suspects_;
};

}  // namespace rsfs::repair
