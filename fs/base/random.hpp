#pragma once

#include <cstdint>

namespace rsfs {

// 64 bits from the kernel's generator.
std::uint64_t random_bits();

// Makes random_bits() a fixed sequence in this process, so that a simulation can be replayed.
void replay_random_bits(std::uint64_t seed);

}  // namespace rsfs
