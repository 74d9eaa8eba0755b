#pragma once

#include "fs/jobs/persistent_state.hpp"

namespace rsfs::repair {

// How many more failures the data, the metadata and the pool's ability to mount can all take.
// Negative once some data cannot be read.
struct Margin {
  int members = 0;
  // The same in physical disks, where members share one. If all do, the pool is a trial of plain
  // directories, and each counts for itself.
  int disks = 0;
  // In members, if those that are catching up were of no use at all.
  int at_worst = 0;
};

// Decides from what is in memory: the members' states, and the gaps that the last survey found.
// `without` counts as out.
Margin measure_margin(jobs::Stack& stack, const jobs::PersistentState& state,
                      MemberId without = {});

}  // namespace rsfs::repair
