// Eight bytes at a time in an ordinary integer.
#include <bit>
#include <cstdint>
#include <cstring>

#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Portable {
  using Vector = std::uint64_t;
  static constexpr std::size_t kBytes = 8;
  // Fewer than any processor has: wider rows would only make the code longer.
  static constexpr std::size_t kRegisters = 4;

  static Vector little_endian(Vector v) {
    return std::endian::native == std::endian::little ? v : __builtin_bswap64(v);
  }

  static Vector zero() { return 0; }

  static Vector load(const Byte* p) {
    Vector v = 0;
    std::memcpy(&v, p, sizeof v);
    return little_endian(v);
  }

  static void store(Byte* p, Vector v) {
    v = little_endian(v);
    std::memcpy(p, &v, sizeof v);
  }

  static void stream(Byte* p, Vector v) { store(p, v); }
  static void fence() {}
  static Vector add(Vector a, Vector b) { return a ^ b; }
  static Vector add(Vector a, Vector b, Vector c) { return a ^ b ^ c; }
  static const Byte* multiplier(Byte c) { return kMultiply.bits[c]; }

  // c·x = Σ_b x_b·(c·2^b). Each x_b is 0 or 1, so no integer product carries into the next byte.
  __attribute__((noinline)) static Vector multiply(Vector v, const Byte* bits) {
    Vector result = 0;
    RSFS_UNROLL for (unsigned b = 0; b < 8; ++b) {
      result ^= ((v >> b) & 0x0101010101010101) * bits[b];
    }
    return result;
  }

  static void transpose(Vector& a, Vector& b) {
    const Vector difference = ((a >> 8) ^ b) & 0x00FF00FF00FF00FF;
    a ^= difference << 8;
    b ^= difference;
  }
};

}  // namespace

constinit const Kernel kPortableKernel = make_kernel<Portable>("portable");

}  // namespace rsfs::codec
