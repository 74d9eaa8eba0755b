// Section V: Algorithms 1 and 2 on one codeword, shortened to any k and m.
//
// With K the power of two at or above k, data symbol i is F(ω_i), positions k .. K-1 are zeros
// that are not stored, and parity symbol j is F(ω_{K+j}).
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <optional>
#include <rsfs/paper/basis.hpp>
#include <rsfs/paper/derivative.hpp>
#include <rsfs/paper/field.hpp>
#include <rsfs/paper/locator.hpp>
#include <rsfs/paper/transform.hpp>
#include <span>
#include <vector>

namespace rsfs::paper {

template <class Field>
constexpr bool code_exists(std::size_t k, std::size_t m) {
  return k >= 1 && m >= 1 && k < Field::kSize && m <= Field::kSize - std::bit_ceil(k);
}

// Algorithm 1. Returns the m parity symbols, or nothing where no such code exists.
template <class Field>
std::optional<std::vector<Field>> encode(const Basis<Field>& basis, std::vector<Field> message,
                                         std::size_t m) {
  if (!code_exists<Field>(message.size(), m)) {
    return std::nullopt;
  }
  const std::size_t big_k = std::bit_ceil(message.size());
  message.resize(big_k);
  inverse_transform(basis, std::span(message), 0);  // line 1

  std::vector<Field> parity;
  for (std::size_t shift = big_k; parity.size() < m; shift += big_k) {
    std::vector<Field> block = message;
    transform(basis, std::span(block), shift);  // line 3
    parity.insert(parity.end(), block.begin(), block.end());
  }
  parity.resize(m);
  return parity;
}

// Algorithm 2, on the power of two at or above K + m points; those from K + m on count as erased.
// `received` holds k data symbols, then the parity. Returns the whole codeword in that order, or
// nothing where no such code exists or fewer than k symbols remain.
template <class Field>
std::optional<std::vector<Field>> decode(const Basis<Field>& basis, std::size_t k,
                                         const std::vector<std::optional<Field>>& received) {
  const auto lost = static_cast<std::size_t>(std::ranges::count(received, std::optional<Field>()));
  const std::size_t m = received.size() - std::min(k, received.size());
  if (!code_exists<Field>(k, m) || lost > m) {
    return std::nullopt;
  }
  const std::size_t big_k = std::bit_ceil(k);
  const std::size_t n = std::bit_ceil(big_k + m);
  const auto position = [&](std::size_t i) { return i < k ? i : big_k + i - k; };

  std::vector<bool> erased(big_k + m, false);
  erased.resize(n, true);
  for (std::size_t i = 0; i < received.size(); ++i) {
    erased[position(i)] = !received[i].has_value();
  }
  const std::vector<Field> pi = locator(basis, erased);  // line 1

  std::vector<Field> phi(n);
  for (std::size_t i = 0; i < received.size(); ++i) {
    phi[position(i)] = received[i].value_or(Field()) * pi[position(i)];  // line 2
  }
  inverse_transform(basis, std::span(phi), 0);  // line 3
  phi = derivative(basis, std::move(phi));      // line 4
  transform(basis, std::span(phi), 0);          // line 5

  std::vector<Field> codeword(received.size());
  for (std::size_t i = 0; i < received.size(); ++i) {
    codeword[i] = received[i].value_or(phi[position(i)] / pi[position(i)]);  // line 6
  }
  return codeword;
}

}  // namespace rsfs::paper
