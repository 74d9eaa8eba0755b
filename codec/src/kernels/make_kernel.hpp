// Instantiates every kernel for one instruction set. `Isa` must have internal linkage.
#pragma once

#include "kernels/columns.hpp"
#include "kernels/passes.hpp"

namespace rsfs::codec {

template <class Isa, bool Wide>
constexpr FieldKernels make_field_kernels() {
  // Eight rows of GF(2^16) are sixteen vectors.
  constexpr unsigned kLogRadix = Wide && Isa::kRegisters < 32 ? 2 : 3;
  return {.max_log_radix = kLogRadix,
          .passes = {Passes<Isa, Wide, 0>::kernels(), Passes<Isa, Wide, 1>::kernels(),
                     Passes<Isa, Wide, 2>::kernels(), Passes<Isa, Wide, kLogRadix>::kernels()},
          .product = {product<Isa, Wide, 1>, product<Isa, Wide, 2>, product<Isa, Wide, 3>,
                      product<Isa, Wide, 4>},
          .weigh_in = weigh_in<Isa, Wide>,
          .weigh_out = weigh_out<Isa, Wide>};
}

template <class Isa>
constexpr Kernel make_kernel(const char* name) {
  return {.name = name,
          .narrow = make_field_kernels<Isa, false>(),
          .wide = make_field_kernels<Isa, true>(),
          .stripe = {Stripes<Isa, 0>::run, Stripes<Isa, 1>::run, Stripes<Isa, 2>::run,
                     Stripes<Isa, 3>::run},
          .add = add_rows<Isa>,
          .fence = Isa::fence};
}

}  // namespace rsfs::codec
