// The constants that plans are made of. All of them are worked out in GF(2^16): those of a GF(2^8)
// code then land in that subfield by themselves.
#pragma once

#include <cstddef>
#include <rsfs/paper/field.hpp>
#include <vector>

#include "kernels/kernel.hpp"
#include "shape.hpp"

namespace rsfs::codec {

using paper::Gf16;

Factor to_factor(Gf16 value);
Gf16 value_of(Factor factor);

// ω_i in the Cantor basis, for i < 65536.
Gf16 omega(std::size_t i);
const Factor* omega_factors();

// For each group of `group` data shards, its weight in the parity block at position `shift`:
// ω_{shift/K} / ω_{(shift xor g)/M}, where the group starts at g.
std::vector<Factor> group_scales(const Shape& shape, std::size_t group, std::size_t shift);

}  // namespace rsfs::codec
