#include "factors.hpp"

#include <rsfs/paper/basis.hpp>

namespace rsfs::codec {
namespace {

std::vector<Factor> make_omega_factors() {
  std::vector<Factor> table(Gf16::kSize);
  // Both ω_i and to_factor are linear in the bits of i.
  for (std::size_t bit = 1; bit < table.size(); bit *= 2) {
    const Factor v = to_factor(paper::Basis<Gf16>::cantor().omega(bit));
    for (std::size_t i = 0; i < bit; ++i) {
      table[bit + i] = {static_cast<Byte>(table[i].low ^ v.low),
                        static_cast<Byte>(table[i].sum ^ v.sum),
                        static_cast<Byte>(table[i].high ^ v.high)};
    }
  }
  return table;
}

}  // namespace

Factor to_factor(Gf16 value) {
  const unsigned c = value.bits() & 0xFF;
  const unsigned d = value.bits() >> 8;
  const paper::Gf8 high = paper::Gf8(d) * paper::Gf8(paper::kTowerConstant);
  return {static_cast<Byte>(c), static_cast<Byte>(c ^ d), static_cast<Byte>(high.bits())};
}

const Factor* omega_factors() {
  // Never destroyed: other threads may still be coding while the process exits.
  static const auto* const table = new std::vector<Factor>(make_omega_factors());
  return table->data();
}

Gf16 omega(std::size_t i) { return value_of(omega_factors()[i]); }

Gf16 value_of(Factor factor) {
  return Gf16(std::size_t{factor.low} | static_cast<std::size_t>(factor.low ^ factor.sum) << 8);
}

std::vector<Factor> group_scales(const Shape& shape, std::size_t group, std::size_t shift) {
  std::vector<Factor> scales;
  for (std::size_t g = 0; g < shape.k; g += group) {
    scales.push_back(to_factor(omega(shift / shape.big_k()) / omega((shift ^ g) / group)));
  }
  return scales;
}

}  // namespace rsfs::codec
