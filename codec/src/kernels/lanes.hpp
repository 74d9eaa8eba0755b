// A few vectors of symbols from one shard: the value type that the transform is written over.
//
// An instruction set `Isa` supplies:
//   Vector, kBytes, kRegisters    the vector type, its size, and how many the processor has
//   zero, load, store, stream     unaligned, except for stream
//   fence                         orders streamed stores
//   add(a, b), add(a, b, c)       xor
//   multiplier(c), multiply(v, m) multiplication of each byte by c in GF(2^8)
//   transpose(a, b)               swaps the odd bytes of a with the even bytes of b
#pragma once

#include <cstddef>

#include "kernels/kernel.hpp"

// Arrays of vectors stay in registers only if every call is inlined and every loop unrolled.
#define RSFS_INLINE inline __attribute__((always_inline))
#define RSFS_UNROLL _Pragma("GCC unroll 16")

namespace rsfs::codec {

// Narrow: N vectors of GF(2^8). Wide: N/2 pairs, of the low and the high bytes of GF(2^16).
template <class Isa, bool Wide, std::size_t N>
struct Lanes {
  using Vector = typename Isa::Vector;
  static constexpr std::size_t kBytes = N * Isa::kBytes;
  static_assert(kGranule % kBytes == 0 && (!Wide || N % 2 == 0));

  RSFS_INLINE void clear() {
    RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) { v[i] = Isa::zero(); }
  }

  RSFS_INLINE void load(const Byte* row) {
    RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) { v[i] = Isa::load(row + i * Isa::kBytes); }
  }

  RSFS_INLINE void store(Byte* row) const {
    RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) { Isa::store(row + i * Isa::kBytes, v[i]); }
  }

  RSFS_INLINE void read(const Byte* shard, std::size_t prefetch) {
    RSFS_UNROLL for (std::size_t line = 0; line < kBytes; line += kCacheLine) {
      __builtin_prefetch(shard + prefetch + line, 0, 3);
    }
    load(shard);
    transpose();
  }

  RSFS_INLINE void read_or_clear(const Byte* shard, std::size_t offset, std::size_t prefetch) {
    if (shard != nullptr) [[likely]] {
      read(shard + offset, prefetch);
    } else {
      clear();
    }
  }

  // Leaves the lanes in the shard's byte order.
  RSFS_INLINE void write(Byte* shard, bool stream) {
    transpose();
    if (stream) {
      RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) {
        Isa::stream(shard + i * Isa::kBytes, v[i]);
      }
    } else {
      store(shard);
    }
  }

  RSFS_INLINE void add(const Lanes& y) {
    RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) { v[i] = Isa::add(v[i], y.v[i]); }
  }

  // this += factor·y, where (a + b·u)(c + d·u) = (ac + b·d·v_7) + (ac + (a + b)(c + d))·u
  RSFS_INLINE void add_product(const Factor& factor, const Lanes& y) {
    const auto low = Isa::multiplier(factor.low);
    if constexpr (Wide) {
      const auto sum = Isa::multiplier(factor.sum);
      const auto high = Isa::multiplier(factor.high);
      RSFS_UNROLL for (std::size_t i = 0; i < N; i += 2) {
        const Vector ac = Isa::multiply(y.v[i], low);
        v[i] = Isa::add(v[i], ac, Isa::multiply(y.v[i + 1], high));
        v[i + 1] = Isa::add(v[i + 1], ac, Isa::multiply(Isa::add(y.v[i], y.v[i + 1]), sum));
      }
    } else {
      RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) {
        v[i] = Isa::add(v[i], Isa::multiply(y.v[i], low));
      }
    }
  }

  // Between little-endian words and separate vectors of low and high bytes, in either direction.
  RSFS_INLINE void transpose() {
    if constexpr (Wide) {
      RSFS_UNROLL for (std::size_t i = 0; i < N; i += 2) { Isa::transpose(v[i], v[i + 1]); }
    }
  }

  Vector v[N];
};

// The most vectors for each of `rows` rows that leave half of the registers for temporaries.
template <class Isa>
consteval std::size_t vectors_per_row(bool wide, std::size_t rows) {
  std::size_t n = wide ? 2 : 1;
  while (2 * n * rows <= Isa::kRegisters / 2 && 2 * n * Isa::kBytes <= kGranule) {
    n *= 2;
  }
  return n;
}

template <class Isa, bool Wide, std::size_t Rows>
using LanesFor = Lanes<Isa, Wide, vectors_per_row<Isa>(Wide, Rows)>;

}  // namespace rsfs::codec
