// Multiplication by each constant c of GF(2^8), in the forms that the instruction sets take.
#pragma once

#include <cstdint>

#include "kernels/kernel.hpp"

namespace rsfs::codec {

struct alignas(kCacheLine) MultiplyTables {
  Byte nibbles[256][2][16];   // c·n and c·(16n), for byte shuffles
  std::uint64_t affine[256];  // the bit matrix of gf2p8affineqb
  Byte bits[256][8];          // c·2^b
};

__attribute__((visibility("hidden"))) extern const MultiplyTables kMultiply;

// Read in place of a null source, which keeps branches out of the inner loops.
alignas(kCacheLine) __attribute__((visibility("hidden"))) extern const Byte kZeros[kMaxStripBytes];

}  // namespace rsfs::codec
