#pragma once

#include <functional>
#include <map>
#include <string>

#include "fs/base/result.hpp"

namespace rsfs::test {

// How often each thing happened.
using Tally = std::map<std::string, std::uint64_t>;

// Gets a line for every operation and every step of the disks. May be empty.
using Tracer = std::function<void(const std::string&)>;

// Each makes a pool, takes it through events that all follow from `seed`, and fails if a promise is
// broken.

// Work, faults on at most m disks, and crashes. Counts the crashes by what the pool was doing.
Status simulate_crashes(std::uint64_t seed, const Tracer& tracer, Tally& tally);

// A careless admin, any number of disks away, and pools that fill. Counts what the admin does.
Status simulate_admin(std::uint64_t seed, const Tracer& tracer, Tally& tally);

}  // namespace rsfs::test
