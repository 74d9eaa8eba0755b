// Section IV: the formal derivative of [D_h](x), for h = d.size() a power of two.
#pragma once

#include <bit>
#include <cstddef>
#include <rsfs/paper/basis.hpp>
#include <vector>

namespace rsfs::paper {

// Section IV-A. Coefficient j is Σ_{l not in I_j} W'_l·d_{j+2^l}: (h/2)·lg h multiplications.
template <class Field, class Symbol>
std::vector<Symbol> derivative_direct(const Basis<Field>& basis, const std::vector<Symbol>& d) {
  std::vector<Symbol> result(d.size());
  for (std::size_t j = 0; j < d.size(); ++j) {
    for (unsigned l = 0; (std::size_t{1} << l) < d.size(); ++l) {
      const std::size_t bit = std::size_t{1} << l;
      if ((j & bit) == 0) {
        result[j] = result[j] + basis.w_prime(l) * d[j + bit];
      }
    }
  }
  return result;
}

// B_i = Π_{j in I_i} W'_j, for i = 0 .. h-1.
template <class Field>
std::vector<Field> derivative_factors(const Basis<Field>& basis, std::size_t h) {
  std::vector<Field> b(h, Field(1));
  for (std::size_t i = 1; i < h; ++i) {
    b[i] = b[i & (i - 1)] * basis.w_prime(static_cast<unsigned>(std::countr_zero(i)));
  }
  return b;
}

// Section IV-B. Coefficient j is (Σ_{l not in I_j} B_{j+2^l}·d_{j+2^l}) / B_j: 2h multiplications.
template <class Field, class Symbol>
std::vector<Symbol> derivative(const Basis<Field>& basis, std::vector<Symbol> d) {
  const std::vector<Field> b = derivative_factors(basis, d.size());
  for (std::size_t i = 0; i < d.size(); ++i) {
    d[i] = b[i] * d[i];
  }
  // Coefficient j reads only those above it, so ascending order works in place.
  for (std::size_t j = 0; j < d.size(); ++j) {
    Symbol sum{};
    for (std::size_t bit = 1; bit < d.size(); bit *= 2) {
      if ((j & bit) == 0) {
        sum = sum + d[j + bit];
      }
    }
    d[j] = (Field(1) / b[j]) * sum;
  }
  return d;
}

}  // namespace rsfs::paper
