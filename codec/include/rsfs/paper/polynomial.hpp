// Section VI-A: polynomials [D_h](x) = Σ d_i·X_i(x), held as their coefficients.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <optional>
#include <rsfs/paper/basis.hpp>
#include <rsfs/paper/transform.hpp>
#include <span>
#include <vector>

namespace rsfs::paper {

// deg X_i = i, so this is the last nonzero coefficient. Empty for the zero polynomial.
template <class Field>
std::optional<std::size_t> degree(const std::vector<Field>& d) {
  for (std::size_t i = d.size(); i-- > 0;) {
    if (d[i] != Field()) {
      return i;
    }
  }
  return std::nullopt;
}

template <class Field>
std::vector<Field> add(std::vector<Field> a, const std::vector<Field>& b) {
  a.resize(std::max(a.size(), b.size()));
  for (std::size_t i = 0; i < b.size(); ++i) {
    a[i] = a[i] + b[i];
  }
  return a;
}

// Ψ^-1[Ψ[A] ⋆ Ψ[B]] on enough points to hold the product. A product of degree 2^r or more is
// reduced modulo x^(2^r) - x, in the paper's ring. a and b have at most 2^r coefficients each.
template <class Field>
std::vector<Field> multiply(const Basis<Field>& basis, std::vector<Field> a, std::vector<Field> b) {
  const std::size_t h = std::min(std::bit_ceil(a.size() + b.size()), Field::kSize);
  a.resize(h);
  b.resize(h);
  transform(basis, std::span(a), 0);
  transform(basis, std::span(b), 0);
  for (std::size_t i = 0; i < h; ++i) {
    a[i] = a[i] * b[i];
  }
  inverse_transform(basis, std::span(a), 0);
  return a;
}

}  // namespace rsfs::paper
