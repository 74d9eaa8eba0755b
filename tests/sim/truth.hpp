#pragma once

// Holds what status says against what happens on copies of the disks.

#include "tests/sim/ledger.hpp"
#include "tests/sim/site.hpp"

namespace rsfs::test {

// As many disks as the margin says may go, and one more may not. Healthy means that the pool
// mounts, commits, and has all of its margin. `may_be_damaged` says that blocks were ruined beyond
// repair.
Status check_status(const jobs::PoolStatus& status, Site& site, const Ledger& ledger, Dice& dice,
                    bool may_be_damaged);

}  // namespace rsfs::test
