#pragma once

#include <rsfs/paper/locator.hpp>
#include <vector>

#include "factors.hpp"
#include "methods/method.hpp"

namespace rsfs::codec {

// Π, or Π' where it is zero, at all N positions. The erased positions are those in `range` that
// hold neither a known shard nor a zero of the shortening.
template <class InRange>
std::vector<Gf16> locate_erasures(const Shape& shape, const ShardList& known,
                                  const InRange& in_range) {
  std::vector<bool> erased(shape.big_n());
  const std::size_t big_k = shape.big_k();
  for (std::size_t position = 0; position < erased.size(); ++position) {
    erased[position] = (position < shape.k || position >= big_k) && in_range(position);
  }
  for (const std::uint32_t shard : known) {
    erased[shape.position(shard)] = false;
  }
  return paper::locator(paper::Basis<Gf16>::cantor(), erased);
}

inline std::vector<Gf16> locate_erasures(const Shape& shape, const ShardList& known) {
  return locate_erasures(shape, known, [](std::size_t /*position*/) { return true; });
}

// For each entry of a by_position list that has a shard: the locator there, or its inverse.
inline std::vector<Factor> locator_weights(const std::vector<Gf16>& locator, const ShardList& list,
                                           std::size_t first, bool invert) {
  std::vector<Factor> weights(list.size());
  for (std::size_t i = 0; i < list.size(); ++i) {
    if (list[i] != kNoShard) {
      weights[i] = to_factor(invert ? Gf16(1) / locator[first + i] : locator[first + i]);
    }
  }
  return weights;
}

}  // namespace rsfs::codec
