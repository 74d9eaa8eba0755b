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
#include "kernels/tables.hpp"

// Arrays of vectors stay in registers only if every call is inlined and every loop unrolled.
#define RSFS_INLINE inline __attribute__((always_inline))
#define RSFS_INLINE_LAMBDA __attribute__((always_inline))
#define RSFS_UNROLL _Pragma("GCC unroll 20")

namespace rsfs::codec {

// For kernels that read many shards in step. Measured: 512 and more is slower on cached shards.
inline constexpr std::size_t kPrefetchBytes = 256;

// With vectors as wide as a cache line, loops and loads of factors cost as much as the arithmetic,
// and unrolling for particular shapes pays.
template <class Isa>
inline constexpr bool kHasLineVectors = Isa::kBytes == kCacheLine;

// A Factor in the form that the instruction set multiplies by.
template <class Isa, bool Wide>
struct Prepared {
  RSFS_INLINE void set(const Factor& factor) { low = Isa::multiplier(factor.low); }

  decltype(Isa::multiplier(0)) low;
};

template <class Isa>
struct Prepared<Isa, true> {
  RSFS_INLINE void set(const Factor& factor) {
    low = Isa::multiplier(factor.low);
    sum = Isa::multiplier(factor.sum);
    high = Isa::multiplier(factor.high);
  }

  decltype(Isa::multiplier(0)) low, sum, high;
};

// Narrow: N vectors of GF(2^8). Wide: N/2 pairs, of the low and the high bytes of GF(2^16).
template <class Isa, bool Wide, std::size_t N>
struct Lanes {
  using Vector = typename Isa::Vector;
  using Multiplier = Prepared<Isa, Wide>;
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

  RSFS_INLINE void read(const Byte* shard) {
    load(shard);
    transpose();
  }

  static RSFS_INLINE void prefetch(const Byte* shard) {
    RSFS_UNROLL for (std::size_t line = 0; line < kBytes; line += kCacheLine) {
      __builtin_prefetch(shard + line);
    }
  }

  RSFS_INLINE void read_and_prefetch(const Byte* shard) {
    prefetch(shard + kPrefetchBytes);
    read(shard);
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

  // factor·y, where (a + b·u)(c + d·u) = (ac + b·d·v_7) + (ac + (a + b)(c + d))·u
  RSFS_INLINE void set_product(const Multiplier& factor, const Lanes& y) {
    if constexpr (Wide) {
      clear();
      add_product(factor, y);
    } else {
      RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) { v[i] = Isa::multiply(y.v[i], factor.low); }
    }
  }

  RSFS_INLINE void add_product(const Multiplier& factor, const Lanes& y) {
    RSFS_UNROLL for (std::size_t i = 0; i < N; i += Wide ? 2 : 1) {
      const Vector ac = Isa::multiply(y.v[i], factor.low);
      if constexpr (Wide) {
        const Vector a_plus_b = Isa::add(y.v[i], y.v[i + 1]);
        v[i] = Isa::add(v[i], ac, Isa::multiply(y.v[i + 1], factor.high));
        v[i + 1] = Isa::add(v[i + 1], ac, Isa::multiply(a_plus_b, factor.sum));
      } else {
        v[i] = Isa::add(v[i], ac);
      }
    }
  }

  RSFS_INLINE void set_product(const Multiplier& f, const Lanes& y, const Multiplier& g,
                               const Lanes& z) {
    set_product(f, y);
    add_product(g, z);
  }

  // Two products at once, since some instruction sets add three vectors in one step.
  RSFS_INLINE void add_product(const Multiplier& f, const Lanes& y, const Multiplier& g,
                               const Lanes& z) {
    if constexpr (Wide) {
      add_product(f, y);
      add_product(g, z);
    } else {
      RSFS_UNROLL for (std::size_t i = 0; i < N; ++i) {
        v[i] = Isa::add(v[i], Isa::multiply(y.v[i], f.low), Isa::multiply(z.v[i], g.low));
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

// Where to read up to kMaxStripBytes of each of `Rows` shards, some of which may be null.
template <std::size_t Rows>
static RSFS_INLINE void find_sources(const Byte* const* shards, std::size_t offset,
                                     const Byte** found) {
  RSFS_UNROLL for (std::size_t i = 0; i < Rows; ++i) {
    found[i] = shards[i] == nullptr ? kZeros : shards[i] + offset;
  }
}

template <std::size_t Rows, class L>
RSFS_INLINE void write_wanted(L* x, const Window& window, std::size_t at) {
  const auto write_all = [&](bool stream) RSFS_INLINE_LAMBDA {
    RSFS_UNROLL for (std::size_t i = 0; i < Rows; ++i) {
      if (window.targets[i] != nullptr) [[likely]] {
        x[i].write(window.targets[i] + window.offset + at, stream);
      }
    }
  };
  // One test for all the rows.
  if (window.stream) {
    write_all(true);
  } else {
    write_all(false);
  }
}

// The most vectors for each of `rows` rows that leave half of the registers for temporaries. Yet
// two that make up a cache line stay together: halving the loads of factors outweighs the spills.
template <class Isa>
consteval std::size_t vectors_per_row(bool wide, std::size_t rows) {
  std::size_t n = wide || 2 * Isa::kBytes == kCacheLine ? 2 : 1;
  while (2 * n * rows <= Isa::kRegisters / 2 && 2 * n * Isa::kBytes <= kGranule) {
    n *= 2;
  }
  return n;
}

template <class Isa, bool Wide, std::size_t Rows>
using LanesFor = Lanes<Isa, Wide, vectors_per_row<Isa>(Wide, Rows)>;

}  // namespace rsfs::codec
