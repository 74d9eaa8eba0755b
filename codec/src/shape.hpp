#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>

#include "kernels/kernel.hpp"

namespace rsfs::codec {

// Shards are numbered 0 .. k+m-1, data first. Positions are the paper's: shard i is F(ω_position).
struct Shape {
  std::size_t k;
  std::size_t m;

  std::size_t shards() const { return k + m; }
  std::size_t big_k() const { return std::bit_ceil(k); }
  std::size_t big_n() const { return std::bit_ceil(big_k() + m); }
  bool wide() const { return big_k() + m > 256; }
  std::size_t symbol_bytes() const { return wide() ? 2 : 1; }
  std::size_t position(std::size_t shard) const { return shard < k ? shard : big_k() + shard - k; }

  // M: the size of the groups in which the first `parity` parity shards are computed.
  std::size_t group_for(std::size_t parity) const {
    return std::min(std::bit_ceil(parity), big_k());
  }
};

// A code, and how to run it.
struct Setting {
  Shape shape;
  const Kernel* kernel;
  bool streaming;

  const FieldKernels& field() const { return shape.wide() ? kernel->wide : kernel->narrow; }
};

constexpr std::size_t divide_up(std::size_t n, std::size_t unit) { return (n + unit - 1) / unit; }
constexpr std::size_t round_up(std::size_t n, std::size_t unit) {
  return divide_up(n, unit) * unit;
}
constexpr unsigned lg(std::size_t power_of_two) {
  return static_cast<unsigned>(std::countr_zero(power_of_two));
}

}  // namespace rsfs::codec
