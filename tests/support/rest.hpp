#pragma once

#include "fs/engine/engine.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {

// Lets upkeep run as if every pause were over, and says whether it stops using the disks.
inline bool comes_to_rest(engine::Engine& engine, const Machine& machine) {
  constexpr int kMostRounds = 60;
  constexpr int kQuietRounds = 4;
  int quiet = 0;
  for (int round = 0; round < kMostRounds && quiet < kQuietRounds; ++round) {
    const std::uint64_t before = machine.traffic().calls;
    (void)engine.run_until_idle(pool::Retry::kEarly);
    quiet = machine.traffic().calls == before ? quiet + 1 : 0;
  }
  return quiet == kQuietRounds;
}

}  // namespace rsfs::test
