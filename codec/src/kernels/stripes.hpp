// Whole encodings and decodings that keep one column of the stripe in registers, from its first
// read to its last write.
#pragma once

#include <cstddef>

#include "kernels/butterflies.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {

template <class Isa, unsigned Log>
class Stripes {
 public:
  static void run(const Stripe& stripe, const Window& window) {
    Stripes self(stripe);
    // In pieces that kZeros can stand in for.
    for (std::size_t done = 0; done < window.bytes; done += kMaxStripBytes) {
      const std::size_t offset = window.offset + done;
      const std::size_t rest = window.bytes - done;
      const std::size_t bytes = rest < kMaxStripBytes ? rest : kMaxStripBytes;
      self.run_piece({window.sources, window.targets, offset, bytes, window.stream});
    }
  }

 private:
  static constexpr std::size_t kGroup = std::size_t{1} << Log;
  static constexpr std::size_t kHalf = kGroup / 2;
  static constexpr std::size_t kMaxGroups = kMaxStripeData / kGroup;
  using L = LanesFor<Isa, false, 2 * kGroup>;
  using Multiplier = typename L::Multiplier;

  RSFS_INLINE explicit Stripes(const Stripe& stripe)
      : groups_(stripe.groups), unknowns_(stripe.unknowns) {
    prepare_group(stripe, 0);
    for (std::size_t g = 1; g < groups_; ++g) {
      prepare_group(stripe, g);
    }
    to_parity_.set(stripe.omega, stripe.shift);
    for (std::size_t j = 0; j < unknowns_; ++j) {
      RSFS_UNROLL for (std::size_t p = 0; p < kGroup; ++p) {
        solution_[j][p].set(stripe.solution[j * kGroup + p]);
      }
    }
  }

  // top_scales_ take in the forward transform's top layer too, which leaves it only additions: the
  // factors of the two top layers add up to t.
  RSFS_INLINE void prepare_group(const Stripe& stripe, std::size_t g) {
    const Byte scale = stripe.scales[g].low;
    const Byte t = stripe.omega[(stripe.shift ^ (g * kGroup)) / kHalf].low;
    const auto& products = kMultiply.nibbles[scale];
    from_data_[g].set(stripe.omega, g * kGroup);
    scales_[g].set(stripe.scales[g]);
    top_scales_[g].set({static_cast<Byte>(products[0][t % 16] ^ products[1][t / 16]), 0, 0});
  }

  RSFS_INLINE void run_piece(const Window piece) const {
    const Byte* sources[(kMaxGroups + 1) * kGroup];
    for (std::size_t g = 0; g < groups_ + (unknowns_ == 0 ? 0 : 1); ++g) {
      find_sources<kGroup>(piece.sources + g * kGroup, piece.offset, sources + g * kGroup);
    }
    for (std::size_t at = 0; at < piece.bytes; at += L::kBytes) {
      L parity[kGroup];
      encode(sources, at, parity);
      if (unknowns_ == 0) {
        write_wanted<kGroup>(parity, piece, at);
      } else {
        solve(sources + groups_ * kGroup, at, parity, piece);
      }
    }
  }

  // parity = Ψ^shift[Σ_g scale_g·(Ψ^g)^-1[group g]]
  RSFS_INLINE void encode(const Byte* const* sources, std::size_t at, L* parity) const {
    add_group<true>(0, sources, at, parity);
    for (std::size_t g = 1; g < groups_; ++g) {
      add_group<false>(g, sources + g * kGroup, at, parity);
    }
    RSFS_UNROLL for (std::size_t j = 0; j < kHalf; ++j) { parity[j + kHalf].add(parity[j]); }
    to_parity_.template forward<Log - 1, 0>(parity);
    to_parity_.template forward<Log - 1, kHalf>(parity);
  }

  template <bool First>
  RSFS_INLINE void add_group(std::size_t g, const Byte* const* sources, std::size_t at,
                             L* sum) const {
    from_data_[g].template scaled_inverse<First>(
        scales_[g], top_scales_[g],
        [&](std::size_t i, L& row) RSFS_INLINE_LAMBDA { row.read_and_prefetch(sources[i] + at); },
        [&](std::size_t i, const auto&... terms) RSFS_INLINE_LAMBDA {
          if constexpr (First) {
            sum[i].set_product(terms...);
          } else {
            sum[i].add_product(terms...);
          }
        });
  }

  RSFS_INLINE void solve(const Byte* const* received, std::size_t at, L* syndrome,
                         const Window& piece) const {
    RSFS_UNROLL for (std::size_t p = 0; p < kGroup; ++p) {
      L x;
      x.read_and_prefetch(received[p] + at);
      syndrome[p].add(x);
    }
    for (std::size_t j = 0; j < unknowns_; ++j) {
      const Multiplier* const row = solution_[j];
      L value;
      value.set_product(row[0], syndrome[0], row[1], syndrome[1]);
      RSFS_UNROLL for (std::size_t p = 2; p < kGroup; p += 2) {
        value.add_product(row[p], syndrome[p], row[p + 1], syndrome[p + 1]);
      }
      value.write(piece.targets[j] + piece.offset + at, piece.stream);
    }
  }

  const std::size_t groups_;
  const std::size_t unknowns_;
  Butterflies<L, Log> from_data_[kMaxGroups];
  Multiplier scales_[kMaxGroups];
  Multiplier top_scales_[kMaxGroups];
  Butterflies<L, Log> to_parity_;
  Multiplier solution_[kGroup][kGroup];
};

}  // namespace rsfs::codec
