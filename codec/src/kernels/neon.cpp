// 16-byte AArch64 vectors; multiplies by looking up each nibble with tbl.
#include <arm_neon.h>

#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Neon {
  using Vector = uint8x16_t;
  static constexpr std::size_t kBytes = 16;
  static constexpr std::size_t kRegisters = 32;

  struct Multiplier {
    Vector low;
    Vector high;
  };

  static Vector zero() { return vdupq_n_u8(0); }
  static Vector load(const Byte* p) { return vld1q_u8(p); }
  static void store(Byte* p, Vector v) { vst1q_u8(p, v); }
  static void stream(Byte* p, Vector v) { store(p, v); }
  static void fence() {}
  static Vector add(Vector a, Vector b) { return veorq_u8(a, b); }
  static Vector add(Vector a, Vector b, Vector c) { return add(add(a, b), c); }

  static RSFS_INLINE Multiplier multiplier(Byte c) {
    return {load(kMultiply.nibbles[c][0]), load(kMultiply.nibbles[c][1])};
  }

  static RSFS_INLINE Vector multiply(Vector v, Multiplier m) {
    return add(vqtbl1q_u8(m.low, vandq_u8(v, vdupq_n_u8(0x0F))),
               vqtbl1q_u8(m.high, vshrq_n_u8(v, 4)));
  }

  static RSFS_INLINE void transpose(Vector& a, Vector& b) {
    const Vector low = vtrn1q_u8(a, b);
    b = vtrn2q_u8(a, b);
    a = low;
  }
};

}  // namespace

constinit const Kernel kNeonKernel = make_kernel<Neon>("neon");

}  // namespace rsfs::codec
