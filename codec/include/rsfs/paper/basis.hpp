// Section II: the points ω_i, the subspace vanishing polynomials W_j, and the basis X_i.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <optional>
#include <rsfs/paper/field.hpp>

namespace rsfs::paper {

template <class Field>
class Basis {
 public:
  static constexpr unsigned kBits = Field::kBits;
  using Vectors = std::array<Field, kBits>;

  // Empty unless v_0 .. v_{r-1} are linearly independent over GF(2).
  static std::optional<Basis> from(const Vectors& v) {
    Basis basis;
    Vectors w = v;  // W_j(v_b) for every b, starting from W_0(x) = x
    Field w_prime(1);
    basis.v_ = v;
    for (unsigned j = 0; j < kBits; ++j) {
      const Field norm = w[j];
      if (norm == Field()) {
        return std::nullopt;
      }
      basis.w_prime_[j] = w_prime / norm;
      // W_{j+1}(x) = W_j(x)·(W_j(x) + W_j(v_j)), and so W'_{j+1} = W'_j·W_j(v_j).
      for (unsigned b = 0; b < kBits; ++b) {
        basis.w_hat_[j][b] = w[b] / norm;
        w[b] = w[b] * (w[b] + norm);
      }
      w_prime = w_prime * norm;
    }
    return basis;
  }

  // The basis of the code: v_0 = 1, and v_j the even root of v^2 + v = v_{j-1}.
  static const Basis& cantor() {
    static const Basis basis = from(cantor_vectors()).value();
    return basis;
  }

  // ω_i = i_0·v_0 + i_1·v_1 + ... + i_{r-1}·v_{r-1}
  Field omega(std::size_t i) const { return combine(v_, i); }

  // Ŵ_j(ω_i) = W_j(ω_i) / W_j(ω_{2^j}), which is linear in ω_i by Lemma 1.
  Field w_hat(unsigned j, std::size_t i) const { return combine(w_hat_[j], i); }

  // W'_j = W'_j(x) / W_j(ω_{2^j}), a constant by Lemma 3.
  Field w_prime(unsigned j) const { return w_prime_[j]; }

  // X_i(ω_point) = Π_j Ŵ_j(ω_point)^{i_j}
  Field x(std::size_t i, std::size_t point) const {
    Field product(1);
    for (; i != 0; i &= i - 1) {
      product = product * w_hat(lowest_bit(i), point);
    }
    return product;
  }

 private:
  Basis() = default;

  static unsigned lowest_bit(std::size_t i) { return static_cast<unsigned>(std::countr_zero(i)); }

  static Field combine(const Vectors& vectors, std::size_t i) {
    Field sum;
    for (; i != 0; i &= i - 1) {
      sum = sum + vectors[lowest_bit(i)];
    }
    return sum;
  }

  // v -> v^2 + v maps the span of v_0 .. v_j onto that of v_0 .. v_{j-1}, and has the kernel
  // {0, 1}. Elimination over the images of the even unit vectors therefore finds the even root.
  static Field even_root(Field target) {
    Vectors image{};  // image[b] is zero or has b as its lowest bit
    Vectors root{};
    const auto reduce = [&](Field& y, Field& x) {
      while (y != Field() && image[lowest_bit(y.bits())] != Field()) {
        x = x + root[lowest_bit(y.bits())];
        y = y + image[lowest_bit(y.bits())];
      }
    };
    for (unsigned b = 1; b < kBits; ++b) {
      Field x(std::size_t{1} << b);
      Field y = x * x + x;
      reduce(y, x);
      image[lowest_bit(y.bits())] = y;
      root[lowest_bit(y.bits())] = x;
    }
    Field x;
    reduce(target, x);
    return x;
  }

  static Vectors cantor_vectors() {
    Vectors v{Field(1)};
    for (unsigned j = 1; j < kBits; ++j) {
      v[j] = even_root(v[j - 1]);
    }
    return v;
  }

  Vectors v_{};
  std::array<Vectors, kBits> w_hat_{};  // [j][b] = Ŵ_j(v_b)
  Vectors w_prime_{};
};

}  // namespace rsfs::paper
