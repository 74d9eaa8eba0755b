#pragma once

// Which superblock is the pool's, and who may write. Pure functions.
//
// Opening for writing takes more than half of the voters, and going on takes at least half. So
// two sides cannot both write unless one is forced.

#include <set>
#include <span>

#include "fs/pool/superblock.hpp"

namespace rsfs::pool {

// The outcome of comparing the members' labels: the pool's superblock, and any rivals.
struct Election {
  Superblock superblock;
  // Later superblocks that were proposed, and may have been confirmed on members that are absent
  // now.
  std::vector<Superblock> proposals;
  // Members that were mounted and changed separately from the others: a split brain.
  std::set<MemberId> split_brain;

  [[nodiscard]] bool has_majority(const std::set<MemberId>& present) const;
};

// Chooses the pool's superblock. There must be at least one label, and all must be of one pool.
Election elect(std::span<const Label> labels);

// Whether `label` shows a history that `superblock` does not continue.
bool is_split_brain(const Label& label, const Superblock& superblock);

bool has_half(const Superblock& superblock, const std::set<MemberId>& present);

// Makes `superblock` a successor of `earlier`, so that a label with that superblock is not taken
// for a fork.
void descend(Superblock& superblock, const Superblock& earlier);

// Makes `superblock` the proposal of its own successor, which `online` will be sent.
// Those of them that are `joining` get no vote yet: nobody may know to look for them.
void propose(Superblock& superblock, SuperblockId id, const std::set<MemberId>& online,
             const std::set<MemberId>& joining = {});

}  // namespace rsfs::pool
