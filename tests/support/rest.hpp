#pragma once

#include "tests/support/machine.hpp"

namespace rsfs::test {

// Lets five minutes pass for the pools of a machine that has no threads. Most of that is one jump.
inline void leave_alone(Machine& machine) {
  machine.executor().advance(std::chrono::minutes(5));
  machine.executor().run_for(std::chrono::milliseconds(1200));
}

// Whether those pools, left alone, stop using the disks.
inline bool comes_to_rest(Machine& machine) {
  constexpr int kMostRounds = 60;
  constexpr int kQuietRounds = 4;  // Longer than the longest pause after a failure.
  int quiet = 0;
  for (int round = 0; round < kMostRounds && quiet < kQuietRounds; ++round) {
    const std::uint64_t before = machine.traffic().calls;
    leave_alone(machine);
    quiet = machine.traffic().calls == before ? quiet + 1 : 0;
  }
  return quiet == kQuietRounds;
}

}  // namespace rsfs::test
