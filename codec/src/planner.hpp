// Picks the cheapest methods for a job.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "methods/method.hpp"

namespace rsfs::codec {

// Run in order: a method may read what an earlier one wrote.
using Plan = std::vector<MethodPtr>;

// What a decode is to do with each shard.
enum class Role : std::uint8_t { kIgnored, kPresent, kWanted };

Plan plan_encoding(const Setting& setting);

// At least k shards must be present.
Plan plan_decoding(const Setting& setting, std::span<const Role> roles);

}  // namespace rsfs::codec
