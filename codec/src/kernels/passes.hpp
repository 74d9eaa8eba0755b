// Kernels for transforms too large for the registers, which go through working memory.
//
// Each copies its arguments first: a store of bytes might alias them, and force them to be reread.
#pragma once

#include <cstddef>

#include "kernels/butterflies.hpp"

namespace rsfs::codec {

template <class Isa, bool Wide, unsigned Log>
class Passes {
 public:
  static constexpr PassKernels kernels() {
    return {.inverse = in_memory<inverse<false, false>>,
            .inverse_sum = in_memory<inverse<false, true>>,
            .forward = in_memory<forward<false>>,
            .inverse_from_shards = inverse<true, false>,
            .inverse_sum_from_shards = inverse<true, true>,
            .forward_to_shards = forward<true>};
  }

 private:
  static constexpr std::size_t kRadix = std::size_t{1} << Log;
  using L = LanesFor<Isa, Wide, kRadix>;

  template <void (*Function)(const Pass&, const Window&)>
  static void in_memory(const Pass& pass) {
    Function(pass, Window{});
  }

  template <bool FromShards, bool Sum>
  static void inverse(const Pass& pass_argument, const Window& window_argument) {
    const Pass pass = pass_argument;
    const Window window = window_argument;
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      L x[kRadix];
      RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
        if constexpr (FromShards) {
          x[i].read_or_clear(window.sources[i], window.offset + at, window.prefetch);
        } else {
          x[i].load(pass.from + at + i * pass.stride);
        }
      }
      inverse_butterflies<Log>(x, pass.omega, pass.index);
      RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
        Byte* const row = pass.to + at + i * pass.stride;
        if constexpr (Sum) {
          add_scaled(row, pass, x[i]);
        } else {
          x[i].store(row);
        }
      }
    }
  }

  static RSFS_INLINE void add_scaled(Byte* row, const Pass& pass, const L& x) {
    L sum;
    if (pass.overwrite) {
      sum.clear();
    } else {
      sum.load(row);
    }
    sum.add_product(pass.scale, x);
    sum.store(row);
  }

  template <bool ToShards>
  static void forward(const Pass& pass_argument, const Window& window_argument) {
    const Pass pass = pass_argument;
    const Window window = window_argument;
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      L x[kRadix];
      RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
        x[i].load(pass.from + at + i * pass.stride);
      }
      forward_butterflies<Log>(x, pass.omega, pass.index);
      RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
        if constexpr (!ToShards) {
          x[i].store(pass.to + at + i * pass.stride);
        } else if (window.targets[i] != nullptr) {
          x[i].write(window.targets[i] + window.offset + at, window.stream);
        }
      }
    }
  }
};

template <class Isa, bool Wide>
void weigh_in(Byte* row, Factor weight, bool overwrite, const Window& window_argument) {
  using L = LanesFor<Isa, Wide, 4>;
  const Window window = window_argument;
  const Byte* const source = window.sources[0] + window.offset;
  for (std::size_t at = 0; at < window.bytes; at += L::kBytes) {
    L x;
    L y;
    x.read(source + at, window.prefetch);
    if (!overwrite) {
      y.load(row + at);
      x.add(y);
    }
    y.clear();
    y.add_product(weight, x);
    y.store(row + at);
  }
}

template <class Isa, bool Wide>
void weigh_out(const Byte* row, Factor weight, const Window& window_argument) {
  using L = LanesFor<Isa, Wide, 4>;
  const Window window = window_argument;
  Byte* const target = window.targets[0] + window.offset;
  for (std::size_t at = 0; at < window.bytes; at += L::kBytes) {
    L x;
    L y;
    x.load(row + at);
    y.clear();
    y.add_product(weight, x);
    y.write(target + at, window.stream);
  }
}

template <class Isa>
void add_rows(Byte* to, const Byte* from, std::size_t bytes) {
  using L = LanesFor<Isa, false, 2>;
  for (std::size_t at = 0; at < bytes; at += L::kBytes) {
    L x;
    L y;
    x.load(to + at);
    y.load(from + at);
    x.add(y);
    x.store(to + at);
  }
}

}  // namespace rsfs::codec
