// 64-byte vectors; multiplies with one bit-matrix instruction.
#include <immintrin.h>

#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Avx512Gfni {
  using Vector = __m512i;
  static constexpr std::size_t kBytes = 64;
  static constexpr std::size_t kRegisters = 32;

  static Vector zero() { return _mm512_setzero_si512(); }

  static RSFS_INLINE Vector load(const Byte* p) {
    Vector v = _mm512_loadu_si512(p);
    // Or else g++ loads the vector again for each use, and the load ports become the limit.
    asm("" : "+v"(v));
    return v;
  }

  static void store(Byte* p, Vector v) { _mm512_storeu_si512(p, v); }
  static void stream(Byte* p, Vector v) { _mm512_stream_si512(reinterpret_cast<Vector*>(p), v); }
  static void fence() { _mm_sfence(); }
  static Vector add(Vector a, Vector b) { return _mm512_xor_si512(a, b); }
  static Vector add(Vector a, Vector b, Vector c) {
    return _mm512_ternarylogic_epi64(a, b, c, 0x96);
  }

  static RSFS_INLINE Vector multiplier(Byte c) {
    Vector matrix = _mm512_set1_epi64(static_cast<long long>(kMultiply.affine[c]));
    // clang encodes the displacement of vgf2p8affineqb's broadcast operand wrongly, which gives
    // wrong parity and no error. Keeping the matrix in a register avoids that form.
    asm("" : "+v"(matrix));
    return matrix;
  }

  static Vector multiply(Vector v, Vector matrix) {
    return _mm512_gf2p8affine_epi64_epi8(v, matrix, 0);
  }

  static RSFS_INLINE void transpose(Vector& a, Vector& b) {
    constexpr __mmask64 kEven = 0x5555555555555555;
    const Vector swap = _mm512_set4_epi32(0x0E0F0C0D, 0x0A0B0809, 0x06070405, 0x02030001);
    const Vector low = _mm512_mask_shuffle_epi8(a, ~kEven, b, swap);
    b = _mm512_mask_shuffle_epi8(b, kEven, a, swap);
    a = low;
  }
};

}  // namespace

constinit const Kernel kAvx512GfniKernel = make_kernel<Avx512Gfni>("avx512-gfni");

}  // namespace rsfs::codec
