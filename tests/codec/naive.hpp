// Arithmetic straight from the definitions. It shares no code or table with the library.
#pragma once

#include <cstddef>
#include <vector>

namespace rsfs::naive {

using Word = unsigned;
using Words = std::vector<Word>;

// Polynomials over GF(2), multiplied and then reduced modulo x^8 + x^4 + x^3 + x^2 + 1.
inline Word multiply8(Word a, Word b) {
  Word product = 0;
  for (unsigned bit = 0; bit < 8; ++bit) {
    product ^= ((b >> bit) & 1) * (a << bit);
  }
  for (unsigned bit = 14; bit >= 8; --bit) {
    product ^= ((product >> bit) & 1) * (0x11DU << (bit - 8));
  }
  return product;
}

// Polynomials in u over GF(2^8), reduced by u^2 = u + 0xE6. Serves for both fields.
inline Word multiply(Word x, Word y) {
  const Word square_term = multiply8(x >> 8, y >> 8);
  const Word constant = multiply8(x & 255, y & 255) ^ multiply8(square_term, 0xE6);
  const Word linear = multiply8(x & 255, y >> 8) ^ multiply8(x >> 8, y & 255) ^ square_term;
  return constant | (linear << 8);
}

// x / y = x·y^(2^16 - 2)
inline Word divide(Word x, Word y) {
  for (int i = 1; i < 16; ++i) {
    y = multiply(y, y);
    x = multiply(x, y);
  }
  return x;
}

// Found by search: v_0 = 1, and v_j is the least root of v^2 + v = v_{j-1}.
inline Words cantor_basis(unsigned bits) {
  Words v{1};
  while (v.size() < bits) {
    Word root = 0;
    while ((multiply(root, root) ^ root) != v.back()) {
      ++root;
    }
    v.push_back(root);
  }
  return v;
}

inline Word omega(const Words& v, std::size_t i) {
  Word sum = 0;
  for (std::size_t j = 0; j < v.size(); ++j) {
    sum ^= ((i >> j) & 1) != 0 ? v[j] : 0;
  }
  return sum;
}

// W_j(x) = Π_{i < 2^j} (x + ω_i)
inline Word vanishing(const Words& v, unsigned j, Word x) {
  Word product = 1;
  for (std::size_t i = 0; i < std::size_t{1} << j; ++i) {
    product = multiply(product, x ^ omega(v, i));
  }
  return product;
}

// X_i(x) = Π_j (W_j(x) / W_j(ω_{2^j}))^{i_j}
inline Word basis_polynomial(const Words& v, std::size_t i, Word x) {
  Word product = 1;
  for (unsigned j = 0; i >> j != 0; ++j) {
    if (((i >> j) & 1) != 0) {
      product = multiply(product, divide(vanishing(v, j, x), vanishing(v, j, v[j])));
    }
  }
  return product;
}

// Polynomials in the monomial basis, lowest coefficient first.
inline Words polynomial_product(const Words& a, const Words& b) {
  Words product(a.size() + b.size() - 1);
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t j = 0; j < b.size(); ++j) {
      product[i + j] ^= multiply(a[i], b[j]);
    }
  }
  return product;
}

// Σ d_i·X_i(x), expanded into d.size() monomials.
inline Words to_monomials(const Words& v, const Words& d) {
  std::vector<Words> x{{1}};
  for (unsigned j = 0; x.size() < d.size(); ++j) {
    Words w_hat{divide(1, vanishing(v, j, v[j]))};
    for (std::size_t i = 0; i < std::size_t{1} << j; ++i) {
      w_hat = polynomial_product(w_hat, {omega(v, i), 1});
    }
    for (std::size_t i = 0; i < std::size_t{1} << j; ++i) {
      x.push_back(polynomial_product(x[i], w_hat));
    }
  }
  Words sum(d.size());
  for (std::size_t i = 0; i < d.size(); ++i) {
    for (std::size_t power = 0; power <= i; ++power) {
      sum[power] ^= multiply(d[i], x[i][power]);
    }
  }
  return sum;
}

// The value at x of the polynomial of least degree through (ω_i, values[i]).
inline Word lagrange(const Words& v, const Words& values, Word x) {
  Words points(values.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    points[i] = omega(v, i);
  }
  Word sum = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    Word numerator = values[i];
    Word denominator = 1;
    for (std::size_t j = 0; j < points.size(); ++j) {
      numerator = multiply(numerator, j == i ? 1 : x ^ points[j]);
      denominator = multiply(denominator, j == i ? 1 : points[i] ^ points[j]);
    }
    sum ^= divide(numerator, denominator);
  }
  return sum;
}

}  // namespace rsfs::naive
