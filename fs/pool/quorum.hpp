#pragma once

// Which root is the pool's, and who may write. Pure functions.
//
// Opening for writing takes more than half of the voters, and going on takes at least half. So
// two sides cannot both write unless one is forced.

#include <set>
#include <span>

#include "fs/pool/root.hpp"

namespace rsfs::pool {

struct Election {
  Root root;
  // Later roots that were proposed, and may have been confirmed on members that are absent now.
  std::vector<Root> proposals;
  // Members whose labels show that they were written to apart from the others.
  std::set<MemberId> forked;

  [[nodiscard]] bool has_majority(const std::set<MemberId>& present) const;
};

// `labels` are all of one pool, and not none.
Election elect(std::span<const Label> labels);

// Whether `label` shows a history that `root` does not continue.
bool is_fork(const Label& label, const Root& root);

bool has_half(const Root& root, const std::set<MemberId>& present);

// Makes `root` a successor of `earlier`, so that a label with that root is not taken for a fork.
void descend(Root& root, const Root& earlier);

// Makes `root` the proposal of its own successor, which `online` will be sent.
// Those of them that are `newcomers` get no vote yet: nobody may know to look for them.
void propose(Root& root, RootId id, const std::set<MemberId>& online,
             const std::set<MemberId>& newcomers = {});

}  // namespace rsfs::pool
