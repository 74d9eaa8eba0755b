// Kernels that keep one column of the shards in registers from its first read to its last write.
#pragma once

#include <cstddef>

#include "kernels/butterflies.hpp"

namespace rsfs::codec {

template <class Isa, bool Wide, std::size_t Rows>
void product(const Product& product_argument, const Window& window_argument) {
  using L = LanesFor<Isa, Wide, Rows>;
  const Product job = product_argument;
  const Window window = window_argument;
  for (std::size_t at = window.offset; at < window.offset + window.bytes; at += L::kBytes) {
    L sum[Rows];
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
      sum[j].read_or_clear(job.overwrite ? nullptr : window.targets[j], at, 0);
    }
    for (std::size_t i = 0; i < job.columns; ++i) {
      L x;
      x.read(window.sources[i] + at, window.prefetch);
      RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
        sum[j].add_product(job.matrix[i * Rows + j], x);
      }
    }
    RSFS_UNROLL for (std::size_t j = 0; j < Rows; ++j) {
      sum[j].write(window.targets[j] + at, window.stream);
    }
  }
}

template <class Isa, unsigned Log>
class Stripes {
 public:
  static void run(const Stripe& stripe_argument, const Window& window_argument) {
    const Stripe stripe = stripe_argument;
    const Window window = window_argument;
    for (std::size_t at = window.offset; at < window.offset + window.bytes; at += L::kBytes) {
      L parity[kGroup];
      encode(stripe, window, at, parity);
      if (stripe.solution != nullptr) {
        solve(stripe, window, at, parity);
        continue;
      }
      RSFS_UNROLL for (std::size_t j = 0; j < kGroup; ++j) {
        if (window.targets[j] != nullptr) {
          parity[j].write(window.targets[j] + at, window.stream);
        }
      }
    }
  }

 private:
  static constexpr std::size_t kGroup = std::size_t{1} << Log;
  using L = LanesFor<Isa, false, 2 * kGroup>;

  // parity = Ψ^shift[Σ_g scale_g·(Ψ^g)^-1[group g]]
  static RSFS_INLINE void encode(const Stripe& stripe, const Window& window, std::size_t at,
                                 L* parity) {
    RSFS_UNROLL for (std::size_t j = 0; j < kGroup; ++j) { parity[j].clear(); }
    for (std::size_t g = 0; g < stripe.groups; ++g) {
      L x[kGroup];
      RSFS_UNROLL for (std::size_t i = 0; i < kGroup; ++i) {
        x[i].read_or_clear(window.sources[g * kGroup + i], at, window.prefetch);
      }
      inverse_butterflies<Log>(x, stripe.omega, g * kGroup);
      RSFS_UNROLL for (std::size_t j = 0; j < kGroup; ++j) {
        parity[j].add_product(stripe.scales[g], x[j]);
      }
    }
    forward_butterflies<Log>(parity, stripe.omega, stripe.shift);
  }

  static RSFS_INLINE void solve(const Stripe& stripe, const Window& window, std::size_t at,
                                L* syndrome) {
    RSFS_UNROLL for (std::size_t p = 0; p < kGroup; ++p) {
      L received;
      received.read_or_clear(window.sources[stripe.groups * kGroup + p], at, window.prefetch);
      syndrome[p].add(received);
    }
    for (std::size_t j = 0; j < stripe.unknowns; ++j) {
      L value;
      value.clear();
      RSFS_UNROLL for (std::size_t p = 0; p < kGroup; ++p) {
        value.add_product(stripe.solution[j * kGroup + p], syndrome[p]);
      }
      value.write(window.targets[j] + at, window.stream);
    }
  }
};

}  // namespace rsfs::codec
