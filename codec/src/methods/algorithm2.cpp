// Algorithm 2 on strips. It serves any pattern, such as parity scattered over a low-rate code.
#include "methods/locator.hpp"
#include "methods/method.hpp"
#include "strip.hpp"

namespace rsfs::codec {
namespace {

class Algorithm2 final : public Method {
 public:
  Algorithm2(const Setting& setting, const ShardList& known, const ShardList& wanted)
      : Method(by_position(setting.shape, known, 0, setting.shape.big_n()),
               by_position(setting.shape, wanted, 0, setting.shape.big_n())),
        setting_(setting) {
    const std::vector<Gf16> locator = locate_erasures(setting.shape, known);  // line 1
    pi_ = locator_weights(locator, inputs(), 0, false);
    inverse_pi_prime_ = locator_weights(locator, outputs(), 0, true);
  }

  void run(const Window& window, Buffer& buffer) const override {
    for_each_strip(setting_, inputs().size(), window, inputs().size(),
                   [&](const Strip& strip, const Window& part) {
                     Byte* const rows = buffer.reserve(strip.bytes());
                     strip.interpolate_weighted(part, 0, pi_.data(), true, rows);  // lines 2 and 3
                     // Line 4. Leaving F̂ added to its derivative does no harm: it is zero at every
                     // erasure.
                     strip.add_derivative(rows);
                     strip.evaluate_weighted(rows, 0, inverse_pi_prime_.data(), rows,
                                             part);  // lines 5 and 6
                   });
  }

 private:
  Setting setting_;
  std::vector<Factor> pi_;
  std::vector<Factor> inverse_pi_prime_;
};

}  // namespace

MethodPtr make_algorithm2(const Setting& setting, const ShardList& known, const ShardList& wanted) {
  return std::make_unique<Algorithm2>(setting, known, wanted);
}

}  // namespace rsfs::codec
