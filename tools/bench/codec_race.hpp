#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "codec_contenders.hpp"

namespace rsfs::bench {

struct RaceRules {
  bool decode;
  int rounds;
};

// Speeds are medians, in data bytes (k shards to a stripe) per second.
struct RaceResult {
  std::string library;
  double speed;             // at its best
  std::size_t slice_bytes;  // how much of each shard a call then took
  double unsliced_speed;    // with one call for each stripe
};

// Checks that each library restores what it encoded, and then times them in turns on one thread.
// Each peer first tries several slice sizes, since a caller can keep its passes in cache that way;
// ours always gets whole shards. Ours must have the code, and come first; peers may not.
std::vector<RaceResult> race(const Workload& workload, std::span<const Library> ours,
                             std::span<const Library> peers, const RaceRules& rules);

}  // namespace rsfs::bench
