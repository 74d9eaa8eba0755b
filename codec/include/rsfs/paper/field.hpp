// Section II-A: the fields. These representations are part of the format.
//
//   GF(2^8)  = GF(2)[x] / (x^8 + x^4 + x^3 + x^2 + 1), bit i holding the coefficient of x^i.
//   GF(2^16) = GF(2^8)[u] / (u^2 + u + v_7), a + b·u held as the word a + 256·b.
//
// So GF(2^8) is the words below 256, and multiplies the two bytes of a word separately.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace rsfs::paper {

// v_7, the last element of the Cantor basis of GF(2^8). It has trace 1, which makes u^2 + u + v_7
// irreducible and u the next element of that basis.
inline constexpr unsigned kTowerConstant = 0xE6;

constexpr unsigned multiply_bytes(unsigned a, unsigned b) {
  unsigned product = 0;
  for (; b != 0; b >>= 1) {
    product ^= (b & 1) * a;
    a = (a << 1) ^ ((a >> 7) * 0x11D);
  }
  return product;
}

// (a + b·u)(c + d·u) = (ac + bd·v_7) + ((a + b)(c + d) + ac)·u
constexpr unsigned multiply_words(unsigned x, unsigned y) {
  const unsigned a = x & 0xFF;
  const unsigned b = x >> 8;
  const unsigned c = y & 0xFF;
  const unsigned d = y >> 8;
  const unsigned ac = multiply_bytes(a, c);
  const unsigned low = ac ^ multiply_bytes(b, multiply_bytes(kTowerConstant, d));
  const unsigned high = ac ^ multiply_bytes(a ^ b, c ^ d);
  return low | (high << 8);
}

// An element of GF(2^r), multiplied through logarithms to the base `Primitive`.
template <unsigned R, unsigned Primitive>
class Element {
 public:
  static constexpr unsigned kBits = R;
  static constexpr std::size_t kSize = std::size_t{1} << R;
  static constexpr std::uint32_t kOrder = kSize - 1;  // of the multiplicative group

  constexpr Element() = default;
  constexpr explicit Element(std::size_t bits) : bits_(static_cast<std::uint16_t>(bits)) {}

  constexpr unsigned bits() const { return bits_; }

  // Log(0) = 0, as the appendix has it.
  std::uint32_t log() const { return tables().log[bits_]; }
  static Element exp(std::uint32_t power) { return Element(tables().exp[power % kOrder]); }

  friend constexpr bool operator==(Element a, Element b) = default;
  friend constexpr Element operator+(Element a, Element b) { return Element(a.bits() ^ b.bits()); }

  friend Element operator*(Element a, Element b) {
    return a.bits_ == 0 || b.bits_ == 0 ? Element() : exp(a.log() + b.log());
  }

  // b must not be zero.
  friend Element operator/(Element a, Element b) {
    return a.bits_ == 0 ? Element() : exp(a.log() + kOrder - b.log());
  }

 private:
  struct Tables {
    Tables() : log(kSize), exp(kOrder) {
      // Multiplying by a constant is linear, so it can be tabulated one byte at a time.
      std::vector<unsigned> by_low(256);
      std::vector<unsigned> by_high(256);
      for (unsigned byte = 0; byte < 256; ++byte) {
        by_low[byte] = multiply_words(byte, Primitive);
        by_high[byte] = multiply_words(byte << 8, Primitive);
      }
      unsigned value = 1;
      for (std::uint32_t power = 0; power < kOrder; ++power) {
        exp[power] = static_cast<std::uint16_t>(value);
        log[value] = static_cast<std::uint16_t>(power);
        value = by_low[value & 0xFF] ^ by_high[value >> 8];
      }
    }

    std::vector<std::uint16_t> log;
    std::vector<std::uint16_t> exp;
  };

  static const Tables& tables() {
    // Never destroyed: other threads may still be coding while the process exits.
    static const Tables* const instance = new Tables;
    return *instance;
  }

  std::uint16_t bits_ = 0;
};

using Gf8 = Element<8, 0x02>;
using Gf16 = Element<16, 0x0102>;

}  // namespace rsfs::paper
