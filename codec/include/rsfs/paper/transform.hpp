// Section III: the transform Ψ_h^l and its inverse, in place.
//
// h = d.size() is a power of two, and h and l are at most 2^r and 2^r - 1. A Symbol is anything
// that can be added and multiplied by a Field element.
#pragma once

#include <bit>
#include <cstddef>
#include <rsfs/paper/basis.hpp>
#include <span>

namespace rsfs::paper {

// Coefficients D_h become the values [D_h](ω_c + ω_l), for c = 0 .. h-1.
template <class Field, class Symbol>
void transform(const Basis<Field>& basis, std::span<Symbol> d, std::size_t l) {
  for (std::size_t half = d.size() / 2; half != 0; half /= 2) {
    const auto i = static_cast<unsigned>(std::countr_zero(half));
    for (std::size_t c = 0; c < d.size(); c += 2 * half) {
      const Field factor = basis.w_hat(i, c ^ l);
      for (std::size_t m = c; m < c + half; ++m) {
        // Δ_i^m(x) = Δ_{i+1}^m(x) + Ŵ_i(x)·Δ_{i+1}^{m+2^i}(x), at x = ω_c + ω_l
        if (factor != Field()) {
          d[m] = d[m] + factor * d[m + half];
        }
        // Δ_i^m(x + ω_{2^i}) = Δ_i^m(x) + Δ_{i+1}^{m+2^i}(x)
        d[m + half] = d[m] + d[m + half];
      }
    }
  }
}

// The values at ω_c + ω_l become coefficients: the same steps, undone in the opposite order.
template <class Field, class Symbol>
void inverse_transform(const Basis<Field>& basis, std::span<Symbol> d, std::size_t l) {
  for (std::size_t half = 1; half < d.size(); half *= 2) {
    const auto i = static_cast<unsigned>(std::countr_zero(half));
    for (std::size_t c = 0; c < d.size(); c += 2 * half) {
      const Field factor = basis.w_hat(i, c ^ l);
      for (std::size_t m = c; m < c + half; ++m) {
        d[m + half] = d[m] + d[m + half];
        if (factor != Field()) {
          d[m] = d[m] + factor * d[m + half];
        }
      }
    }
  }
}

}  // namespace rsfs::paper
