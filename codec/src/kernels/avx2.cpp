// 32-byte vectors; multiplies by looking up each nibble with vpshufb.
#include "kernels/avx2_vectors.hpp"
#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Avx2 : Avx2Vectors<Avx2> {
  struct Multiplier {
    Vector low;
    Vector high;
  };

  static RSFS_INLINE Vector broadcast(const Byte* table) {
    return _mm256_broadcastsi128_si256(_mm_load_si128(reinterpret_cast<const __m128i*>(table)));
  }

  static RSFS_INLINE Multiplier multiplier(Byte c) {
    return {broadcast(kMultiply.nibbles[c][0]), broadcast(kMultiply.nibbles[c][1])};
  }

  static RSFS_INLINE Vector multiply(Vector v, Multiplier m) {
    const Vector nibble = _mm256_set1_epi8(0x0F);
    return add(_mm256_shuffle_epi8(m.low, _mm256_and_si256(v, nibble)),
               _mm256_shuffle_epi8(m.high, _mm256_and_si256(_mm256_srli_epi16(v, 4), nibble)));
  }
};

}  // namespace

constinit const Kernel kAvx2Kernel = make_kernel<Avx2>("avx2");

}  // namespace rsfs::codec
