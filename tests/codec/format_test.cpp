// Frozen vectors. These bytes are on people's disks: a change here is a change of format.
//
// They were computed apart from this library, by Lagrange interpolation from its definition.
#include <rsfs/paper/basis.hpp>

#include "shards.hpp"

namespace rsfs::test {
namespace {

using Bytes = std::vector<std::uint8_t>;

class FormatTest : public EveryKernel {
 protected:
  // The parity shards, one after another, of data shards filled in order from a fixed generator.
  static Bytes parity_of(const Layout& layout) {
    Bytes bytes((layout.k + layout.m) * layout.bytes);
    std::ranges::generate(bytes, [state = std::uint32_t{1}]() mutable {
      state = state * 1664525 + 1013904223;
      return static_cast<std::uint8_t>(state >> 24);
    });
    std::vector<void*> shards(layout.k + layout.m);
    for (std::size_t i = 0; i < shards.size(); ++i) {
      shards[i] = &bytes[i * layout.bytes];
    }
    EXPECT_EQ(code_for(layout).encode(std::span(shards).first(layout.k),
                                      std::span(shards).last(layout.m), layout.bytes),
              codec::Status::kOk);
    const auto parity = std::span(bytes).last(layout.m * layout.bytes);
    return {parity.begin(), parity.end()};
  }

  static std::uint64_t fnv1a(const Bytes& bytes) {
    std::uint64_t hash = 0xCBF29CE484222325;
    for (const std::uint8_t byte : bytes) {
      hash = (hash ^ byte) * 0x100000001B3;
    }
    return hash;
  }
};

TEST_P(FormatTest, ShortParityIsFrozen) {
  EXPECT_EQ(parity_of({1, 2, 4}), (Bytes{0x3C, 0x5E, 0x81, 0xB4, 0x3C, 0x5E, 0x81, 0xB4}));
  EXPECT_EQ(parity_of({4, 2, 4}), (Bytes{0x34, 0x4B, 0x63, 0xE6, 0xE7, 0x7F, 0x83, 0x0F}));
  EXPECT_EQ(parity_of({129, 2, 4}), (Bytes{0xA2, 0xB5, 0x2E, 0x3A, 0xE7, 0xDC, 0xFC, 0x0D}));
}

TEST_P(FormatTest, DigestsOfLongParityAreFrozen) {
  EXPECT_EQ(fnv1a(parity_of({4, 2, 200})), 0x914C2CE960ED4D7BU);
  EXPECT_EQ(fnv1a(parity_of({10, 4, 200})), 0x739BD66511E18118U);
  EXPECT_EQ(fnv1a(parity_of({3, 200, 200})), 0x72E3303AD79D72A1U);
  EXPECT_EQ(fnv1a(parity_of({128, 128, 200})), 0x92F281718039BE5CU);
  EXPECT_EQ(fnv1a(parity_of({129, 3, 200})), 0xB07D29E9D25E48DBU);
  EXPECT_EQ(fnv1a(parity_of({4096, 44, 200})), 0x8B1FF408CBA405A0U);
  EXPECT_EQ(fnv1a(parity_of({1000, 3000, 6})), 0xC92ED731B668D04EU);
  EXPECT_EQ(fnv1a(parity_of({32768, 32768, 2})), 0x26EAC024A781BC36U);
}

TEST_P(FormatTest, RaisingMOnlyAddsParityEvenIntoTheLargerField) {
  const Bytes most = parity_of({10, 300, 130});
  for (const std::size_t m : {1U, 2U, 5U, 17U, 240U, 241U}) {
    const Bytes parity = parity_of({10, m, 130});
    EXPECT_TRUE(std::ranges::equal(parity, std::span(most).first(parity.size()))) << "m " << m;
  }
}

RSFS_ON_EVERY_KERNEL(FormatTest);

TEST(Format, TheCantorBasisIsFrozen) {
  std::vector<unsigned> v;
  for (std::size_t i = 1; i < paper::Gf16::kSize; i *= 2) {
    v.push_back(paper::Basis<paper::Gf16>::cantor().omega(i).bits());
  }
  EXPECT_EQ(v, (std::vector<unsigned>{0x01, 0xD6, 0x98, 0x92, 0x56, 0xC8, 0x58, 0xE6, 0x0100,
                                      0xD6F8, 0x98B0, 0x92E8, 0x56EC, 0xC830, 0x587C, 0xE6E6}));
}

}  // namespace
}  // namespace rsfs::test
