#include "known_answer.hpp"

#include <algorithm>
#include <array>
#include <rsfs/paper/reed_solomon.hpp>
#include <vector>

#include "execute.hpp"

namespace rsfs::codec {
namespace {

// Between them: each size of product, convolution and stripe, the kernel for 4+2, and passes of
// each radix, in both fields.
constexpr std::array<Shape, 10> kShapes{
    {{3, 1}, {4, 2}, {5, 2}, {6, 3}, {7, 4}, {12, 8}, {40, 17}, {130, 3}, {260, 4}, {260, 17}}};

// Shards in which symbol s is codeword s mod 3: neighbouring lanes differ, at a small cost.
class Sample {
 public:
  explicit Sample(const Shape& shape) : shape_(shape), expected_(shape.shards() * kGranule) {
    std::uint32_t random = 1;
    for (std::size_t codeword = 0; codeword < kCodewords; ++codeword) {
      std::vector<paper::Gf16> symbols(shape.k);
      for (paper::Gf16& symbol : symbols) {
        random = random * 1664525 + 1013904223;
        symbol = paper::Gf16(random >> (32 - 8 * shape.symbol_bytes()));
      }
      const auto parity = paper::encode(paper::Basis<paper::Gf16>::cantor(), symbols, shape.m);
      symbols.insert(symbols.end(), parity->begin(), parity->end());
      spread(symbols, codeword);
    }
  }

  bool restored_by(const Setting& setting, const Method& method) const {
    std::vector<Byte> bytes = expected_;
    std::vector<void*> shards(shape_.shards());
    for (std::size_t i = 0; i < shards.size(); ++i) {
      shards[i] = &bytes[i * kGranule];
    }
    for (const std::uint32_t output : method.outputs()) {
      if (output != kNoShard) {
        std::fill_n(&bytes[output * kGranule], kGranule, 0xA5);
      }
    }
    execute(setting, method, std::span(shards).first(shape_.k), std::span(shards).subspan(shape_.k),
            kGranule);
    return bytes == expected_;
  }

 private:
  static constexpr std::size_t kCodewords = 3;

  void spread(const std::vector<paper::Gf16>& symbols, std::size_t codeword) {
    const std::size_t size = shape_.symbol_bytes();
    for (std::size_t shard = 0; shard < symbols.size(); ++shard) {
      for (std::size_t at = codeword * size; at < kGranule; at += kCodewords * size) {
        for (std::size_t byte = 0; byte < size; ++byte) {
          expected_[shard * kGranule + at + byte] =
              static_cast<Byte>(symbols[shard].bits() >> (8 * byte));
        }
      }
    }
  }

  Shape shape_;
  std::vector<Byte> expected_;
};

}  // namespace

bool gives_known_answers(const Kernel& kernel) {
  return std::ranges::all_of(kShapes, [&](const Shape& shape) {
    const Setting setting{shape, &kernel, false};
    const Sample sample(shape);
    const ShardList lost = shard_range(0, shape.m);
    const ShardList rest = shard_range(shape.m, shape.k);
    const std::array methods{make_group_encoder(setting, shard_range(shape.k, shape.m)),
                             make_direct(setting, rest, lost),
                             make_syndrome_decoder(setting, rest, lost, shape.group_for(shape.m)),
                             make_algorithm2(setting, rest, lost)};
    return std::ranges::all_of(
        methods, [&](const MethodPtr& method) { return sample.restored_by(setting, *method); });
  });
}

}  // namespace rsfs::codec
