// What the two 32-byte instruction sets share: everything but multiplication.
#pragma once

#include <immintrin.h>

#include "kernels/lanes.hpp"

namespace rsfs::codec {

// A template only so that each `Isa` gets its own copy, compiled with its own flags.
template <class Isa>
struct Avx2Vectors {
  using Vector = __m256i;
  static constexpr std::size_t kBytes = 32;
  static constexpr std::size_t kRegisters = 16;

  static Vector zero() { return _mm256_setzero_si256(); }
  static Vector load(const Byte* p) {
    return _mm256_loadu_si256(reinterpret_cast<const Vector*>(p));
  }
  static void store(Byte* p, Vector v) { _mm256_storeu_si256(reinterpret_cast<Vector*>(p), v); }
  static void stream(Byte* p, Vector v) { _mm256_stream_si256(reinterpret_cast<Vector*>(p), v); }
  static void fence() { _mm_sfence(); }

  static RSFS_INLINE Vector add(Vector a, Vector b) {
    Vector sum = _mm256_xor_si256(a, b);
    // Or else g++ regroups long sums so that their terms no longer fit in sixteen registers.
    asm("" : "+x"(sum));
    return sum;
  }

  static Vector add(Vector a, Vector b, Vector c) { return add(add(a, b), c); }

  static RSFS_INLINE void transpose(Vector& a, Vector& b) {
    const Vector even = _mm256_set1_epi16(0xFF);
    const Vector low = _mm256_blendv_epi8(_mm256_slli_epi16(b, 8), a, even);
    b = _mm256_blendv_epi8(b, _mm256_srli_epi16(a, 8), even);
    a = low;
  }
};

}  // namespace rsfs::codec
