// The transform of Section III on 2^Log rows held in registers.
//
// In a Cantor basis the factor Ŵ_j(ω_i) is ω_{i>>j}. `index` is the position of x[0], a multiple
// of the number of rows; `First` is where the current block starts among them.
#pragma once

#include <cstddef>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

template <unsigned Log, std::size_t First = 0, class L>
RSFS_INLINE void forward_butterflies(L* x, const Factor* omega, std::size_t index) {
  if constexpr (Log > 0) {
    constexpr unsigned kLayer = Log - 1;
    constexpr std::size_t kHalf = std::size_t{1} << kLayer;
    const Factor& factor = (omega + (index >> kLayer))[First >> kLayer];
    RSFS_UNROLL for (std::size_t i = First; i < First + kHalf; ++i) {
      x[i].add_product(factor, x[i + kHalf]);
      x[i + kHalf].add(x[i]);
    }
    forward_butterflies<kLayer, First>(x, omega, index);
    forward_butterflies<kLayer, First + kHalf>(x, omega, index);
  }
}

template <unsigned Log, std::size_t First = 0, class L>
RSFS_INLINE void inverse_butterflies(L* x, const Factor* omega, std::size_t index) {
  if constexpr (Log > 0) {
    constexpr unsigned kLayer = Log - 1;
    constexpr std::size_t kHalf = std::size_t{1} << kLayer;
    inverse_butterflies<kLayer, First>(x, omega, index);
    inverse_butterflies<kLayer, First + kHalf>(x, omega, index);
    const Factor& factor = (omega + (index >> kLayer))[First >> kLayer];
    RSFS_UNROLL for (std::size_t i = First; i < First + kHalf; ++i) {
      x[i + kHalf].add(x[i]);
      x[i].add_product(factor, x[i + kHalf]);
    }
  }
}

}  // namespace rsfs::codec
