#include "fs/repair/name_tally.hpp"

#include <sys/stat.h>

#include "fs/base/checksum.hpp"

namespace rsfs::repair {

NameTally::Name NameTally::name_of(InodeId directory, const meta::Listing& listing) {
  return {listing.inode, listing.type & S_IFMT, S_ISDIR(listing.type) ? directory : InodeId{}};
}

NameTally::Name NameTally::name_of(InodeId id, const meta::Inode& inode) {
  return {id, inode.mode & S_IFMT, S_ISDIR(inode.mode) ? inode.parent : InodeId{}};
}

std::uint64_t NameTally::count_names(InodeId id, const meta::Inode& inode) {
  if (!S_ISDIR(inode.mode)) return inode.links;
  return id == meta::kRootInode || inode.links == 0 ? 0 : 1;
}

// The hash is odd, so that no count of links can make it vanish.
void NameTally::add(const Name& name, std::uint64_t times) {
  const std::uint64_t hash = seed_of({raw(name.inode), name.type, raw(name.parent)}) | 1;
  sums_[raw(name.inode) % kGroups] += hash * times;
}

void NameTally::add_name(InodeId directory, const meta::Listing& listing) {
  add(name_of(directory, listing), 1);
}

void NameTally::add_inode(InodeId id, const meta::Inode& inode) {
  add(name_of(id, inode), -count_names(id, inode));
}

bool NameTally::choose_suspects() {
  constexpr std::size_t kMostSuspects = 32;
  for (std::size_t group = 0; group < kGroups && suspects_.size() < kMostSuspects; ++group) {
    if (sums_[group] != 0) suspects_.insert(group);
  }
  return !suspects_.empty();
}

}  // namespace rsfs::repair
