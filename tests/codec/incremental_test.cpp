#include <cstring>

#include "shards.hpp"

namespace rsfs::test {
namespace {

using codec::IncrementalEncoder;
using codec::Status;

class IncrementalTest : public EveryKernel {
 protected:
  // The layout must have no gaps.
  static std::span<const std::byte> run_of(const Shards& shards, std::size_t first,
                                           std::size_t count) {
    return {static_cast<const std::byte*>(shards.all()[first]), count * shards.layout().bytes};
  }

  template <class NextCount>
  static void expect_parity(IncrementalEncoder& encoder, Shards& shards, const NextCount& next) {
    shards.spoil_parity();
    for (std::size_t added = 0; added < shards.layout().k;) {
      const std::size_t count = std::min(next(), shards.layout().k - added);
      ASSERT_EQ(encoder.add(run_of(shards, added, count)), Status::kOk);
      added += count;
    }
    ASSERT_EQ(encoder.finish(shards.parity()), Status::kOk);
    EXPECT_TRUE(shards.intact());
  }
};

TEST_P(IncrementalTest, InnerParityMatchesAlgorithm1) {
  Shards shards({4096, 44, 640, 0, 0}, random_);
  IncrementalEncoder encoder(code_for(shards.layout()), 640);
  expect_parity(encoder, shards, [] { return std::size_t{64}; });
}

TEST_P(IncrementalTest, ShardsMayArriveInAnyPortionsAndTheEncoderMayBeReused) {
  for (int round = 0; round < 30; ++round) {
    const std::size_t k = random_.between(1, std::size_t{2} << random_.below(8));
    const std::size_t m = random_.between(1, std::size_t{2} << random_.below(8));
    const std::size_t bytes = (round % 2 == 0 ? 128 : 94) * random_.between(1, 10);
    Shards shards({k, m, bytes, random_.below(64), 0}, random_);
    IncrementalEncoder encoder(code_for(shards.layout()), bytes);
    expect_parity(encoder, shards, [&] { return random_.below(3 * m); });
    expect_parity(encoder, shards, [&] { return k; });
  }
}

TEST_P(IncrementalTest, ShardsNeverAddedAreZerosAndFewerParityShardsAreAPrefix) {
  constexpr std::size_t kBytes = 256;
  const codec::Code code = code_for({300, 20, kBytes});
  for (const std::size_t added : {0U, 1U, 32U, 45U, 299U}) {
    Shards shards({300, 20, kBytes, 0, 0}, random_);
    IncrementalEncoder first(code, kBytes);
    ASSERT_EQ(first.add(run_of(shards, 0, added)), Status::kOk);
    IncrementalEncoder moved = std::move(first);
    std::vector<std::byte> parity(3 * kBytes, std::byte{1});
    const std::vector<void*> targets{parity.data(), &parity[kBytes], &parity[2 * kBytes]};
    ASSERT_EQ(moved.finish(targets), Status::kOk);

    std::memset(shards.all()[added], 0, (300 - added) * kBytes);
    ASSERT_EQ(code.encode(shards.data(), shards.parity(), kBytes), Status::kOk);
    EXPECT_TRUE(std::ranges::equal(parity, run_of(shards, 300, 3))) << added << " added";
  }
}

TEST_P(IncrementalTest, ARefusedCallChangesNothing) {
  Shards shards({10, 3, 128, 0, 0}, random_);
  IncrementalEncoder encoder(code_for(shards.layout()), 128);
  ASSERT_EQ(encoder.add(run_of(shards, 0, 5)), Status::kOk);
  EXPECT_EQ(encoder.add(run_of(shards, 5, 2).first(129)), Status::kBadLength);
  EXPECT_EQ(encoder.add(run_of(shards, 5, 6)), Status::kBadCount);
  EXPECT_EQ(encoder.finish(shards.all().last(4)), Status::kBadCount);
  EXPECT_EQ(encoder.finish(std::vector<void*>{shards.all()[0], nullptr}), Status::kNullPointer);
  ASSERT_EQ(encoder.add(run_of(shards, 5, 5)), Status::kOk);
  shards.spoil_parity();
  ASSERT_EQ(encoder.finish(shards.parity()), Status::kOk);
  EXPECT_TRUE(shards.intact());
}

TEST_P(IncrementalTest, AnImpossibleShardLengthIsRefused) {
  for (const std::size_t bytes : {std::size_t{0}, std::size_t{7}, ~std::size_t{1}}) {
    IncrementalEncoder encoder(code_for({300, 4, 0}), bytes);
    EXPECT_EQ(encoder.add({}), Status::kBadLength);
    EXPECT_EQ(encoder.finish({}), Status::kBadLength);
  }
}

RSFS_ON_EVERY_KERNEL(IncrementalTest);

}  // namespace
}  // namespace rsfs::test
