// Encodings with groups of M = 2 or 4, unrolled for each k, that need no transform.
//
// A group adds Σ_i c_{j xor i}·data_i to parity j: a convolution over xor. Let x_t be the sum of
// the rows whose numbers have all the bits of t. Then parity j is the sum of y_s over each s that
// has no bit outside j, where y_s = Σ weight_{s|t}·x_t over each t that shares no bit with s. For M
// = 4 that is nine products, for which shuffles split only four vectors into nibbles.
#pragma once

#include <cstddef>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

template <class Isa, std::size_t M>
class Convolutions {
 public:
  static void run(const Convolution& job, const Window& window) {
    dispatch<kMaxConvolvedGroups * M>(job, window);
  }

 private:
  using L = Lanes<Isa, false, M == 2 ? 2 : 1>;
  using Multiplier = typename L::Multiplier;

  // A code with groups of M has more than M/2 data shards.
  template <std::size_t Data>
  static RSFS_INLINE void dispatch(const Convolution& job, const Window& window) {
    if (job.data == Data) {
      encode<Data>(job.weights, window);
    } else if constexpr (Data - 1 > M / 2) {
      dispatch<Data - 1>(job, window);
    }
  }

  template <std::size_t Data>
  __attribute__((noinline)) static void encode(const Factor* factors, const Window& argument) {
    constexpr std::size_t kPadded = (Data + M - 1) / M * M;
    const Window window = argument;
    const Byte* sources[Data];
    find_sources<Data>(window.sources, window.offset, sources);
    Multiplier weights[kPadded];
    RSFS_UNROLL for (std::size_t i = 0; i < kPadded; ++i) { weights[i].set(factors[i]); }
    for (std::size_t at = 0; at < window.bytes; at += L::kBytes) {
      L y[M];
      add_groups<Data>(y, weights, sources, at);
      for_each_pair<M>([&](std::size_t low, std::size_t high)
                           RSFS_INLINE_LAMBDA { y[high].add(y[low]); });
      write_wanted<M>(y, window, at);
    }
  }

  // Adds the group that starts at `First`, and all later ones. The last may be short.
  template <std::size_t Data, std::size_t First = 0>
  static RSFS_INLINE void add_groups(L* y, const Multiplier* weights, const Byte* const* sources,
                                     std::size_t at) {
    if constexpr (First < Data) {
      constexpr std::size_t kRows = Data - First < M ? Data - First : M;
      L x[kRows];
      RSFS_UNROLL for (std::size_t i = 0; i < kRows; ++i) {
        x[i].read_and_prefetch(sources[First + i] + at);
      }
      for_each_pair<kRows>([&](std::size_t low, std::size_t high)
                               RSFS_INLINE_LAMBDA { x[low].add(x[high]); });
      add_products<First == 0, kRows>(y, weights + First, x);
      add_groups<Data, First + M>(y, weights, sources, at);
    }
  }

  // Takes two rows at a time, for the instruction sets that add three vectors in one step.
  template <bool Overwrite, std::size_t Rows, std::size_t T = 0>
  static RSFS_INLINE void add_products(L* y, const Multiplier* weights, const L* x) {
    RSFS_UNROLL for (std::size_t s = 0; s < M; ++s) {
      const auto add = [&](const auto&... terms) RSFS_INLINE_LAMBDA {
        if constexpr (Overwrite) {
          y[s].set_product(terms...);
        } else {
          y[s].add_product(terms...);
        }
      };
      if constexpr (T + 1 < Rows) {
        if ((s & (T + 1)) == 0) {
          add(weights[s | T], x[T], weights[s | (T + 1)], x[T + 1]);
          continue;
        }
      }
      if ((s & T) == 0) {
        add(weights[s | T], x[T]);
      }
    }
    if constexpr (T + 2 < Rows) {
      add_products<false, Rows, T + 2>(y, weights, x);
    }
  }

  // Visits the rows whose numbers differ in one bit, one bit after another.
  template <std::size_t Rows, class Visit>
  static RSFS_INLINE void for_each_pair(const Visit& visit) {
    RSFS_UNROLL for (std::size_t bit = 1; bit < M; bit *= 2) {
      RSFS_UNROLL for (std::size_t high = 0; high < Rows; ++high) {
        if ((high & bit) != 0) {
          visit(high ^ bit, high);
        }
      }
    }
  }
};

}  // namespace rsfs::codec
