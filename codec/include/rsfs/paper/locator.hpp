// The appendix: every value of the error locator Π(x) = Π_{y in E} (x + y) in O(n lg n).
#pragma once

#include <cstddef>
#include <cstdint>
#include <rsfs/paper/basis.hpp>
#include <span>
#include <vector>

namespace rsfs::paper {

// The Walsh-Hadamard transform modulo 2^r - 1, in place, of values below that modulus.
template <class Field>
void walsh_hadamard(std::span<std::uint32_t> values) {
  const auto reduce = [](std::uint32_t x) { return x >= Field::kOrder ? x - Field::kOrder : x; };
  for (std::size_t half = 1; half < values.size(); half *= 2) {
    for (std::size_t block = 0; block < values.size(); block += 2 * half) {
      for (std::size_t i = block; i < block + half; ++i) {
        const std::uint32_t a = values[i];
        const std::uint32_t b = values[i + half];
        values[i] = reduce(a + b);
        values[i + half] = reduce(a + Field::kOrder - b);
      }
    }
  }
}

// Element j is Π(ω_j) where j is not erased, and Π'(ω_j) where it is. Both are
// Log^-1(Σ_y R(y)·Log(ω_j + ω_y)), a convolution over xor. erased.size() is a power of two.
template <class Field>
std::vector<Field> locator(const Basis<Field>& basis, const std::vector<bool>& erased) {
  const std::size_t n = erased.size();
  std::vector<std::uint32_t> r(erased.begin(), erased.end());
  std::vector<std::uint32_t> logs(n);
  for (std::size_t i = 0; i < n; ++i) {
    logs[i] = basis.omega(i).log();
  }
  walsh_hadamard<Field>(r);
  walsh_hadamard<Field>(logs);
  // Transforming twice multiplies by n, and 1/n = 2^r/n modulo 2^r - 1.
  const std::uint64_t inverse_n = Field::kSize / n;
  for (std::size_t i = 0; i < n; ++i) {
    r[i] = static_cast<std::uint32_t>(inverse_n * r[i] * logs[i] % Field::kOrder);
  }
  walsh_hadamard<Field>(r);

  std::vector<Field> values(n);
  for (std::size_t i = 0; i < n; ++i) {
    values[i] = Field::exp(r[i]);
  }
  return values;
}

}  // namespace rsfs::paper
