// The encoding of 4+2, the most common code, in three multiplications instead of six.
#pragma once

#include <cstddef>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

// Algorithm 1 written out for the points ω_4 and ω_5, and simplified by ω_2² = ω_2 + 1:
//   p0 + p1 = d0 + d1 + ω_2·(d0 + d1 + d2 + d3)
//   p0      = d1 + ω_2·(d0 + d2) + ω_6·(p0 + p1)
template <class Isa>
void encode_four_plus_two(const Factor* omega, const Window& window_argument) {
  using L = LanesFor<Isa, false, 4>;
  const Window window = window_argument;
  const Byte* sources[4];
  find_sources<4>(window.sources, window.offset, sources);
  typename L::Multiplier omega2;
  typename L::Multiplier omega6;
  omega2.set(omega[2]);
  omega6.set(omega[6]);
  for (std::size_t at = 0; at < window.bytes; at += L::kBytes) {
    L d[4];
    RSFS_UNROLL for (std::size_t i = 0; i < 4; ++i) { d[i].read_and_prefetch(sources[i] + at); }
    L even = d[0];
    even.add(d[2]);
    L all = even;
    all.add(d[1]);
    all.add(d[3]);
    L p[2] = {d[1], d[1]};
    p[1].add(d[0]);
    p[1].add_product(omega2, all);
    p[0].add_product(omega2, even, omega6, p[1]);
    p[1].add(p[0]);
    write_wanted<2>(p, window, at);
  }
}

}  // namespace rsfs::codec
