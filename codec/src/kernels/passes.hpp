// Kernels for transforms too large for the registers, which go through working memory.
//
// Each copies its arguments first: a store of bytes might alias them, and force them to be reread.
#pragma once

#include <cstddef>

#include "kernels/butterflies.hpp"
#include "kernels/tables.hpp"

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
            .forward_to_shards = forward<true>,
            .weighted_inverse = weighted_inverse,
            .weighted_forward = weighted_forward};
  }

 private:
  static constexpr std::size_t kRadix = std::size_t{1} << Log;
  using L = LanesFor<Isa, Wide, kRadix>;
  using Multiplier = typename L::Multiplier;

  template <void (*Function)(const Pass&, const Window&)>
  static void in_memory(const Pass& pass) {
    Function(pass, Window{});
  }

  template <bool FromShards, bool Sum>
  static void inverse(const Pass& pass_argument, const Window& window) {
    const Pass pass = pass_argument;
    const Byte* sources[kRadix];
    const Byte* upcoming[kRadix];
    if constexpr (FromShards) {
      find_sources<kRadix>(window.sources, window.offset, sources);
      find_sources<kRadix>(pass.upcoming, pass.upcoming_offset, upcoming);
    }
    Butterflies<L, Log> butterflies;
    butterflies.set(pass.omega, pass.index);
    Multiplier scale;
    Multiplier top_scale;
    scale.set(pass.scale);
    top_scale.set(pass.top_scale);
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      const auto fetch = [&](std::size_t i, L& row) RSFS_INLINE_LAMBDA {
        if constexpr (FromShards) {
          L::prefetch(upcoming[i] + at);
          row.read(sources[i] + at);
        } else {
          row.load(pass.from + at + i * pass.stride);
        }
      };
      if constexpr (Sum) {
        butterflies.scaled_inverse(scale, top_scale, fetch, adder(pass, at));
      } else {
        L x[kRadix];
        butterflies.inverse(x, fetch);
        store(x, pass, at);
      }
    }
  }

  template <bool ToShards>
  static void forward(const Pass& pass_argument, const Window& window_argument) {
    const Pass pass = pass_argument;
    const Window window = window_argument;
    Butterflies<L, Log> butterflies;
    butterflies.set(pass.omega, pass.index);
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      L x[kRadix];
      load(x, pass, at);
      butterflies.forward(x);
      if constexpr (ToShards) {
        write_wanted<kRadix>(x, window, at);
      } else {
        store(x, pass, at);
      }
    }
  }

  static void weighted_inverse(const Pass& pass_argument, const Window& window) {
    const Pass pass = pass_argument;
    const Byte* sources[kRadix];
    find_sources<kRadix>(window.sources, window.offset, sources);
    const Byte* const old = pass.overwrite ? kZeros : pass.from;
    const std::size_t old_stride = pass.overwrite ? 0 : pass.stride;
    Butterflies<L, Log> butterflies;
    butterflies.set(pass.omega, pass.index);
    Multiplier weights[kRadix];
    RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) { weights[i].set(pass.weights[i]); }
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      L x[kRadix];
      butterflies.inverse(x, [&](std::size_t i, L& row) RSFS_INLINE_LAMBDA {
        L sum;
        L::prefetch(sources[i] + pass.bytes + at);  // the next strip
        sum.read(sources[i] + at);
        row.load(old + at + i * old_stride);
        sum.add(row);
        row.set_product(weights[i], sum);
      });
      store(x, pass, at);
    }
  }

  static void weighted_forward(const Pass& pass_argument, const Window& window_argument) {
    const Pass pass = pass_argument;
    const Window window = window_argument;
    Butterflies<L, Log> butterflies;
    butterflies.set(pass.omega, pass.index);
    Multiplier weights[kRadix];
    RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) { weights[i].set(pass.weights[i]); }
    for (std::size_t at = 0; at < pass.bytes; at += L::kBytes) {
      L x[kRadix];
      load(x, pass, at);
      butterflies.forward(x);
      RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
        if (window.targets[i] != nullptr) {
          Byte* const target = window.targets[i] + window.offset + at;
          if (!window.stream) {
            L::prefetch(target + pass.bytes);  // the next strip
          }
          L value;
          value.set_product(weights[i], x[i]);
          value.write(target, window.stream);
        }
      }
    }
  }

  static RSFS_INLINE void load(L* x, const Pass& pass, std::size_t at) {
    RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
      x[i].load(pass.from + at + i * pass.stride);
    }
  }

  static RSFS_INLINE void store(const L* x, const Pass& pass, std::size_t at) {
    RSFS_UNROLL for (std::size_t i = 0; i < kRadix; ++i) {
      x[i].store(pass.to + at + i * pass.stride);
    }
  }

  static RSFS_INLINE auto adder(const Pass& pass, std::size_t at) {
    Byte* const rows = pass.to + at;
    const std::size_t stride = pass.stride;
    const Byte* const old = pass.overwrite ? kZeros : rows;
    const std::size_t old_stride = pass.overwrite ? 0 : stride;
    return [=](std::size_t i, const auto&... terms) RSFS_INLINE_LAMBDA {
      L sum;
      sum.load(old + i * old_stride);
      sum.add_product(terms...);
      sum.store(rows + i * stride);
    };
  }
};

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
