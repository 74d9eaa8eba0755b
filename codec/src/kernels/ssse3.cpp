// 16-byte vectors; multiplies by looking up each nibble with pshufb.
#include <immintrin.h>

#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Ssse3 {
  using Vector = __m128i;
  static constexpr std::size_t kBytes = 16;
  static constexpr std::size_t kRegisters = 16;

  struct Multiplier {
    Vector low;
    Vector high;
  };

  static Vector zero() { return _mm_setzero_si128(); }
  static Vector load(const Byte* p) { return _mm_loadu_si128(reinterpret_cast<const Vector*>(p)); }
  static void store(Byte* p, Vector v) { _mm_storeu_si128(reinterpret_cast<Vector*>(p), v); }
  // Streaming a quarter of a cache line to each of several shards is slower than storing it.
  static void stream(Byte* p, Vector v) { store(p, v); }
  static void fence() {}
  static Vector add(Vector a, Vector b) { return _mm_xor_si128(a, b); }
  static Vector add(Vector a, Vector b, Vector c) { return add(add(a, b), c); }

  static RSFS_INLINE Multiplier multiplier(Byte c) {
    return {load(kMultiply.nibbles[c][0]), load(kMultiply.nibbles[c][1])};
  }

  static RSFS_INLINE Vector multiply(Vector v, Multiplier m) {
    const Vector nibble = _mm_set1_epi8(0x0F);
    return add(_mm_shuffle_epi8(m.low, _mm_and_si128(v, nibble)),
               _mm_shuffle_epi8(m.high, _mm_and_si128(_mm_srli_epi16(v, 4), nibble)));
  }

  static RSFS_INLINE void transpose(Vector& a, Vector& b) {
    const Vector difference = _mm_and_si128(add(_mm_srli_epi16(a, 8), b), _mm_set1_epi16(0xFF));
    a = add(a, _mm_slli_epi16(difference, 8));
    b = add(b, difference);
  }
};

}  // namespace

constinit const Kernel kSsse3Kernel = make_kernel<Ssse3>("ssse3");

}  // namespace rsfs::codec
