#pragma once

#include <cstdint>
#include <initializer_list>

#include "fs/base/bytes.hpp"

namespace rsfs {

inline constexpr std::size_t kChecksumBytes = 8;

// XXH3-64.
std::uint64_t checksum(Bytes bytes, std::uint64_t seed);

// A seed that stands for all of `parts`: the checksum of their little-endian bytes.
std::uint64_t seed_of(std::initializer_list<std::uint64_t> parts);

// A stamped block starts with the little-endian checksum of the rest of it.
void stamp(MutableBytes block, std::uint64_t seed);
bool is_stamped(Bytes block, std::uint64_t seed);

}  // namespace rsfs
