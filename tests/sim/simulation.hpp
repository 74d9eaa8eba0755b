#pragma once

#include <map>
#include <string>

#include "fs/base/result.hpp"

namespace rsfs::test {

// Crashes, by what the pool was doing.
using Tally = std::map<std::string, std::uint64_t>;

// Makes a pool, and takes it through work, faults and crashes that all follow from `seed`. Fails
// if a promise is broken. With `trace` it prints every operation and every step of the disks.
Status simulate(std::uint64_t seed, bool trace, Tally& tally);

}  // namespace rsfs::test
