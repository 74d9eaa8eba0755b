// Instantiates every kernel for one instruction set. `Isa` must have internal linkage.
#pragma once

#include "kernels/convolutions.hpp"
#include "kernels/four_plus_two.hpp"
#include "kernels/passes.hpp"
#include "kernels/products.hpp"
#include "kernels/stripes.hpp"

namespace rsfs::codec {

template <class Isa, bool Wide>
constexpr FieldKernels make_field_kernels() {
  // Eight rows of GF(2^16) are sixteen vectors.
  constexpr unsigned kLogRadix = Wide && Isa::kRegisters < 32 ? 2 : 3;
  return {.max_log_radix = kLogRadix,
          .passes = {Passes<Isa, Wide, 0>::kernels(), Passes<Isa, Wide, 1>::kernels(),
                     Passes<Isa, Wide, 2>::kernels(), Passes<Isa, Wide, kLogRadix>::kernels()},
          .product = {Products<Isa, Wide, 1>::run, Products<Isa, Wide, 2>::run,
                      Products<Isa, Wide, 3>::run, Products<Isa, Wide, 4>::run}};
}

template <class Isa>
constexpr auto stripes_of_sixteen() -> void (*)(const Stripe&, const Window&) {
  if constexpr (kHasLineVectors<Isa>) {
    return Stripes<Isa, 4>::run;
  } else {
    return nullptr;
  }
}

// Measured: with narrower vectors, stripes are faster.
template <class Isa, std::size_t M>
constexpr auto convolutions() -> void (*)(const Convolution&, const Window&) {
  if constexpr (2 * Isa::kBytes >= kCacheLine) {
    return Convolutions<Isa, M>::run;
  } else {
    return nullptr;
  }
}

template <class Isa>
constexpr Kernel make_kernel(const char* name) {
  return {.name = name,
          .narrow = make_field_kernels<Isa, false>(),
          .wide = make_field_kernels<Isa, true>(),
          .stripe = {nullptr, Stripes<Isa, 1>::run, Stripes<Isa, 2>::run, Stripes<Isa, 3>::run,
                     stripes_of_sixteen<Isa>()},
          .convolve = {nullptr, convolutions<Isa, 2>(), convolutions<Isa, 4>()},
          .encode_four_plus_two = encode_four_plus_two<Isa>,
          .add = add_rows<Isa>,
          .fence = Isa::fence};
}

}  // namespace rsfs::codec
