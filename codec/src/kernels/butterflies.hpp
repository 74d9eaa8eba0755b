// The transform of Section III on 2^Log rows held in registers.
#pragma once

#include <cstddef>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

// Each step of the recursions works on the block of 2^Size rows from `First` on.
template <class L, unsigned Log>
class Butterflies {
 public:
  using Multiplier = typename L::Multiplier;
  static constexpr std::size_t kRows = std::size_t{1} << Log;

  // `index` is the position of row 0, a multiple of kRows. In a Cantor basis the factor Ŵ_j(ω_i)
  // is ω_{i>>j}.
  template <unsigned Size = Log, std::size_t First = 0>
  RSFS_INLINE void set(const Factor* omega, std::size_t index) {
    if constexpr (Size > 0) {
      constexpr unsigned kLayer = Size - 1;
      constexpr std::size_t kHalf = std::size_t{1} << kLayer;
      factors_[First + kHalf].set((omega + (index >> kLayer))[First >> kLayer]);
      set<kLayer, First>(omega, index);
      set<kLayer, First + kHalf>(omega, index);
    }
  }

  template <unsigned Size = Log, std::size_t First = 0>
  RSFS_INLINE void forward(L* x) const {
    if constexpr (Size > 0) {
      constexpr std::size_t kHalf = std::size_t{1} << (Size - 1);
      RSFS_UNROLL for (std::size_t i = First; i < First + kHalf; ++i) {
        x[i].add_product(factors_[First + kHalf], x[i + kHalf]);
        x[i + kHalf].add(x[i]);
      }
      forward<Size - 1, First>(x);
      forward<Size - 1, First + kHalf>(x);
    }
  }

  // fetch(i, row) fills row i just before its first use, which keeps the fewest rows alive. With
  // `Unshifted` the index is 0, and so is the factor of each block that starts there.
  template <bool Unshifted = false, unsigned Size = Log, std::size_t First = 0, class Fetch>
  RSFS_INLINE void inverse(L* x, const Fetch& fetch) const {
    if constexpr (Size == 0) {
      fetch(First, x[First]);
    } else {
      constexpr std::size_t kHalf = std::size_t{1} << (Size - 1);
      inverse<Unshifted, Size - 1, First>(x, fetch);
      inverse<Unshifted, Size - 1, First + kHalf>(x, fetch);
      RSFS_UNROLL for (std::size_t i = First; i < First + kHalf; ++i) {
        x[i + kHalf].add(x[i]);
        if constexpr (!Unshifted || First != 0) {
          x[i].add_product(factors_[First + kHalf], x[i + kHalf]);
        }
      }
    }
  }

  // sum[i] += scale·Ψ^-1[x][i], where top_scale is scale times the top layer's factor. That layer
  // merges with the scaling: rows a and b give scale·a + top_scale·(a + b) and scale·(a + b), and
  // shuffles then split two vectors into nibbles instead of three. add(i, ...) is handed row i's
  // terms, as pairs of a multiplier and a row.
  template <bool Unshifted = false, class Fetch, class Add>
  RSFS_INLINE void scaled_inverse(const Multiplier& scale, const Multiplier& top_scale,
                                  const Fetch& fetch, const Add& add) const {
    L x[kRows];
    if constexpr (Log == 0) {
      fetch(0, x[0]);
      add(0, scale, x[0]);
    } else {
      constexpr std::size_t kHalf = kRows / 2;
      inverse<Unshifted, Log - 1, 0>(x, fetch);
      inverse<Unshifted, Log - 1, kHalf>(x, fetch);
      RSFS_UNROLL for (std::size_t i = 0; i < kHalf; ++i) {
        x[i + kHalf].add(x[i]);
        add(i, scale, x[i], top_scale, x[i + kHalf]);
        add(i + kHalf, scale, x[i + kHalf]);
      }
    }
  }

 private:
  // By the first row of each block's upper half, which is never row 0.
  Multiplier factors_[kRows];
};

}  // namespace rsfs::codec
