#pragma once

// Which superblock is the pool's, and who may write. Pure functions.
//
// Opening for writing takes more than half of the voters, and going on takes at least half. So
// two sides cannot both write unless one is forced.

#include <set>
#include <span>

#include "fs/pool/superblock.hpp"

namespace rsfs::pool {

struct Election {
  Superblock superblock;
  // Later superblocks that were proposed, and may have been confirmed on members that are absent
  // now.
  std::vector<Superblock> proposals;
  // Members whose labels show that they were written to apart from the others.
  std::set<MemberId> forked;

  [[nodiscard]] bool has_majority(const std::set<MemberId>& present) const;
};

// `labels` are all of one pool, and not none.
Election elect(std::span<const Label> labels);

// Whether `label` shows a history that `superblock` does not continue.
bool is_fork(const Label& label, const Superblock& superblock);

bool has_half(const Superblock& superblock, const std::set<MemberId>& present);

// Makes `superblock` a successor of `earlier`, so that a label with that superblock is not taken
// for a fork.
void descend(Superblock& superblock, const Superblock& earlier);

// Makes `superblock` the proposal of its own successor, which `online` will be sent.
// Those of them that are `joining` get no vote yet: nobody may know to look for them.
void propose(Superblock& superblock, SuperblockId id, const std::set<MemberId>& online,
             const std::set<MemberId>& joining = {});

}  // namespace rsfs::pool
