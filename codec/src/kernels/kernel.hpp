// The loops that touch shard bytes, as a table of functions that each instruction set fills.
//
// Kernel sources are compiled with their own -m flags. They must not call an inline function or a
// template that other sources also use, since the linker might keep their copy for everyone.
// Hence plain pointers and arrays here.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rsfs::codec {

using Byte = std::uint8_t;

// Every length that a kernel is given is a multiple of this.
inline constexpr std::size_t kGranule = 128;
inline constexpr std::size_t kCacheLine = 64;

// What the kernels have room for.
inline constexpr unsigned kMaxLogRadix = 3;
inline constexpr std::size_t kMaxStripBytes = 4096;
inline constexpr std::size_t kMaxProductRows = 4;
inline constexpr std::size_t kMaxProductColumns = 32;
inline constexpr std::size_t kMaxUnrolledColumns = 20;
inline constexpr unsigned kMaxLogConvolution = 2;
inline constexpr std::size_t kMaxConvolvedGroups = 5;
inline constexpr unsigned kMaxLogStripe = 4;
inline constexpr std::size_t kMaxStripeData = 128;

// The constant c + d·u, as the three GF(2^8) constants that Karatsuba's method multiplies by. It
// lies in GF(2^8), and `low` is all that is needed, when `high` is zero.
struct alignas(4) Factor {
  Byte low;   // c
  Byte sum;   // c + d
  Byte high;  // d·v_7
};

// The same range of some shards. A null source reads as zeros; a null target is not written.
struct Window {
  const Byte* const* sources;
  Byte* const* targets;
  std::size_t offset;
  std::size_t bytes;
  bool stream;  // write around the cache; targets + offset are aligned to a cache line
};

// lg(radix) layers of a transform, on radix equally spaced rows of working memory.
struct Pass {
  const Byte* from;
  Byte* to;
  std::size_t stride;
  std::size_t bytes;
  const Factor* omega;
  std::size_t index;  // the position of the first row, shifted right by the first layer
  // Only for the passes that sum.
  Factor scale;
  Factor top_scale;  // scale times the factor of the top layer
  // Only for the passes that weigh: one for each row.
  const Factor* weights;
  // For both: the rows that would be added hold no value yet.
  bool overwrite;
  // Only for the passes from shards: as many other shards, to prefetch from `upcoming_offset` on.
  const Byte* const* upcoming;
  std::size_t upcoming_offset;
};

// target[j] (+)= Σ_i matrix[i·rows + j]·source[i]. No shard is null.
struct Product {
  const Factor* matrix;
  std::size_t columns;
  bool overwrite;
};

// A whole encoding in registers, for GF(2^8) and a few groups of M = 2 or 4. No source is null.
struct Convolution {
  const Factor* weights;  // M for each group
  std::size_t data;       // k
};

// A whole encoding or decoding in registers, for GF(2^8) and groups of M >= 2.
struct Stripe {
  const Factor* omega;
  const Factor* scales;  // one for each group of M sources
  std::size_t groups;
  std::size_t shift;  // the position of the first parity shard
  // Null to write the parity. Otherwise M more sources hold the received parity, and
  // target[j] = Σ_p solution[j·M + p]·(received[p] + computed[p]) for j < unknowns.
  const Factor* solution;
  std::size_t unknowns;
};

struct PassKernels {
  void (*inverse)(const Pass&);
  void (*inverse_sum)(const Pass&);  // to (+)= scale·Ψ^-1[from]
  void (*forward)(const Pass&);
  void (*inverse_from_shards)(const Pass&, const Window&);
  void (*inverse_sum_from_shards)(const Pass&, const Window&);
  void (*forward_to_shards)(const Pass&, const Window&);
  void (*weighted_inverse)(const Pass&, const Window&);  // to = Ψ^-1[weights ⋆ (sources + from)]
  void (*weighted_forward)(const Pass&, const Window&);  // targets = weights ⋆ Ψ[from]
};

// Working memory holds GF(2^16) symbols as alternating vectors of low and of high bytes. The
// GF(2^8) passes treat all bytes alike, so they also serve there when the factors allow.
struct FieldKernels {
  unsigned max_log_radix;
  PassKernels passes[kMaxLogRadix + 1];                             // by lg(radix)
  void (*product[kMaxProductRows])(const Product&, const Window&);  // by rows - 1
};

struct Kernel {
  const char* name;
  FieldKernels narrow;                                              // GF(2^8)
  FieldKernels wide;                                                // GF(2^16)
  void (*stripe[kMaxLogStripe + 1])(const Stripe&, const Window&);  // by lg M; some are null
  void (*convolve[kMaxLogConvolution + 1])(const Convolution&,
                                           const Window&);  // by lg M; some are null
  void (*encode_four_plus_two)(const Factor* omega, const Window&);
  void (*add)(Byte* to, const Byte* from, std::size_t bytes);
  void (*fence)();  // orders streamed stores before later ones
};

extern const Kernel kPortableKernel;
extern const Kernel kSsse3Kernel;
extern const Kernel kAvx2Kernel;
extern const Kernel kAvx2GfniKernel;
extern const Kernel kAvx512GfniKernel;
extern const Kernel kNeonKernel;

}  // namespace rsfs::codec
