#include "kernels/tables.hpp"

#include <rsfs/paper/field.hpp>

namespace rsfs::codec {
namespace {

// Byte 7 - i of the matrix selects the input bits that make output bit i.
constexpr std::uint64_t affine_matrix(const Byte (&columns)[8]) {
  std::uint64_t matrix = 0;
  for (unsigned out = 0; out < 8; ++out) {
    for (unsigned in = 0; in < 8; ++in) {
      matrix |= ((std::uint64_t{columns[in]} >> out) & 1) << (8 * (7 - out) + in);
    }
  }
  return matrix;
}

constexpr MultiplyTables make_tables() {
  MultiplyTables tables{};
  for (unsigned c = 0; c < 256; ++c) {
    for (unsigned b = 0; b < 8; ++b) {
      tables.bits[c][b] = static_cast<Byte>(paper::multiply_bytes(c, 1U << b));
    }
    for (unsigned n = 0; n < 16; ++n) {
      tables.nibbles[c][0][n] = static_cast<Byte>(paper::multiply_bytes(c, n));
      tables.nibbles[c][1][n] = static_cast<Byte>(paper::multiply_bytes(c, n << 4));
    }
    tables.affine[c] = affine_matrix(tables.bits[c]);
  }
  return tables;
}

}  // namespace

constinit const MultiplyTables kMultiply = make_tables();
alignas(kCacheLine) constinit const Byte kZeros[kMaxStripBytes] = {};

}  // namespace rsfs::codec
