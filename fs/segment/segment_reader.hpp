#pragma once

#include "fs/segment/shard_reader.hpp"

namespace rsfs::segment {

// Reads a segment's data. Every block is verified, and bad or missing ones are decoded around. A
// healthy read touches only the blocks that it needs, and no parity.
Status read_segment(ReadContext& context, const Pin& pin, std::uint64_t offset, MutableBytes out);

// Has the members start to read what read_segment() would.
void prefetch_segment(ReadContext& context, const Pin& pin, std::uint64_t offset,
                      std::uint64_t length, std::span<const std::uint32_t> absent);

}  // namespace rsfs::segment
