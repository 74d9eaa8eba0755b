// The fuzz targets without libFuzzer: seeded mutations of their samples.

#include "tests/fuzz/targets.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {
namespace {

constexpr int kMutants = 20'000;

void mutate(std::string& input, Dice& dice) {
  const std::size_t at = dice.skewed(input.size() + 1) - 1;
  const std::size_t length = dice.skewed(12);
  switch (dice.below(6)) {
    case 0:
      input.resize(at);
      break;
    case 1:
      input.erase(at, length);
      break;
    case 2:
      input.insert(at, dice.bytes(length));
      break;
    case 3:  // A huge length.
      input.replace(at, 1, std::string(length, '\xff') + '\x01');
      break;
    default:
      input.replace(at, 1, dice.bytes(1));
  }
}

TEST(Parsers, TakeTheirSamplesAndTakeOrRefuseAnyMutationOfThem) {
  SeededDice dice;
  for (const FuzzTarget& target : fuzz_targets()) {
    SCOPED_TRACE(target.name);
    const std::vector<std::string> samples = target.samples();
    for (const std::string& sample : samples) EXPECT_TRUE(target.parse(sample));
    int accepted = 0;
    for (int round = 0; round < kMutants; ++round) {
      std::string input = dice.pick(samples);
      for (auto left = dice.skewed(4); left > 0; --left) mutate(input, dice);
      if (target.parse(input)) ++accepted;
    }
    EXPECT_GT(accepted, 0);
    EXPECT_LT(accepted, kMutants);
  }
}

}  // namespace
}  // namespace rsfs::test
