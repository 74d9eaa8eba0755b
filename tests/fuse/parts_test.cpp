// The parts of the adapter that need no mount.

#include <map>

#include "fs/fuse/lookup_counts.hpp"
#include "fs/fuse/read_pattern.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {
namespace {

TEST(LookupCounts, AgreeWithAPlainMap) {
  SeededDice dice;
  fuse::LookupCounts counts;
  std::map<InodeId, std::uint64_t> model;
  for (int step = 0; step < 50'000; ++step) {
    const InodeId inode{dice.below(700ULL) << (dice.percent(10) ? 30 : 0)};
    std::uint64_t& count = model[inode];
    if (count == 0 || dice.percent(60)) {
      counts.add(inode);
      ++count;
    } else {
      const std::uint64_t forgotten = 1 + dice.below(count);
      count -= forgotten;
      ASSERT_EQ(counts.subtract(inode, forgotten), count == 0);
    }
    ASSERT_EQ(counts.contains(inode), count > 0);
  }
}

TEST(ReadPattern, SequentialReaderIsPrecededWithoutGapsInGrowingSteps) {
  fuse::ReadPattern pattern;
  std::vector<fuse::FileRange> steps;
  for (std::uint64_t i = 0; i < 1024; ++i) {
    const std::uint64_t offset = (i ^ 1) * kMiB;  // Each pair out of order.
    const auto step = pattern.note({offset, kMiB});
    if (!step) continue;
    EXPECT_EQ(step->offset, steps.empty() ? 2 * kMiB : steps.back().offset + steps.back().length);
    EXPECT_LE(step->offset + step->length, offset + kMiB + fuse::ReadPattern::kMaxWindowBytes);
    steps.push_back(*step);
  }
  ASSERT_FALSE(steps.empty());
  EXPECT_LE(steps.front().length, 4 * kMiB);
  EXPECT_GE(steps.back().length, fuse::ReadPattern::kMaxWindowBytes / 2);
}

TEST(ReadPattern, RandomReaderGetsNoPrefetch) {
  SeededDice dice;
  fuse::ReadPattern pattern;
  for (int i = 0; i < 10'000; ++i) ASSERT_FALSE(pattern.note({dice.below(kGiB), 64 * kKiB}));
}

}  // namespace
}  // namespace rsfs::test
