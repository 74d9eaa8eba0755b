// 32-byte vectors; multiplies with one bit-matrix instruction.
#include "kernels/avx2_vectors.hpp"
#include "kernels/make_kernel.hpp"
#include "kernels/tables.hpp"

namespace rsfs::codec {
namespace {

struct Avx2Gfni : Avx2Vectors<Avx2Gfni> {
  static RSFS_INLINE Vector multiplier(Byte c) {
    Vector matrix = _mm256_set1_epi64x(static_cast<long long>(kMultiply.affine[c]));
    // See avx512_gfni.cpp: the same can happen here when the build enables AVX-512 everywhere.
    asm("" : "+x"(matrix));
    return matrix;
  }

  static Vector multiply(Vector v, Vector matrix) {
    return _mm256_gf2p8affine_epi64_epi8(v, matrix, 0);
  }
};

}  // namespace

constinit const Kernel kAvx2GfniKernel = make_kernel<Avx2Gfni>("avx2-gfni");

}  // namespace rsfs::codec
