// Encoding and decoding through the public interface, on every kernel.
#include <thread>

#include "shards.hpp"

namespace rsfs::test {
namespace {

using codec::Code;
using codec::Status;

class CodeTest : public EveryKernel {
 protected:
  // Encodes, loses all the data that it may, and then loses random shards, some of them unwanted.
  void check(const Layout& layout, bool streaming = false) {
    const Code code = code_for(layout, streaming);
    Shards shards(layout, random_);
    shards.spoil_parity();
    ASSERT_EQ(code.encode(shards.data(), shards.parity(), layout.bytes), Status::kOk);
    ASSERT_TRUE(shards.intact());
    ASSERT_TRUE(shards.recover(code, random_.choose(std::min(layout.k, layout.m), layout.k)));
    ASSERT_TRUE(shards.recover(code, random_.choose(layout.m, layout.k + layout.m)));

    Indices lost;
    Indices ignored;
    for (const auto shard : random_.choose(random_.between(1, layout.m), layout.k + layout.m)) {
      (random_.below(3) == 0 ? ignored : lost).push_back(shard);
    }
    ASSERT_TRUE(shards.recover(code, lost, ignored));
  }
};

TEST_P(CodeTest, EverySmallCodeSurvivesEveryErasurePattern) {
  for (std::size_t n = 2; n <= 9; ++n) {
    for (std::size_t k = 1; k < n; ++k) {
      Shards shards({k, n - k, 130}, random_);
      const Code code = code_for(shards.layout());
      for (unsigned pattern = 0; pattern < 1U << n; ++pattern) {
        const Indices lost = bits_of(pattern);
        ASSERT_TRUE(lost.size() > n - k || shards.recover(code, lost));
      }
    }
  }
}

TEST_P(CodeTest, CommonShapesMatchAlgorithm1) {
  for (const auto& [k, m] : std::vector<std::pair<std::size_t, std::size_t>>{{1, 1},
                                                                             {4, 2},
                                                                             {5, 1},
                                                                             {6, 3},
                                                                             {10, 4},
                                                                             {17, 3},
                                                                             {32, 8},
                                                                             {70, 5},
                                                                             {60, 16},
                                                                             {128, 32}}) {
    check({k, m, 5000});
  }
}

TEST_P(CodeTest, EveryUnrolledShapeMatchesAlgorithm1) {
  for (std::size_t k = 1; k <= 21; ++k) {
    for (std::size_t m = 1; m <= 4; ++m) {
      check({k, m, 256});
    }
  }
}

TEST_P(CodeTest, ShapesAtTheEdgesOfEachFieldMatchAlgorithm1) {
  for (const auto& [k, m] : std::vector<std::pair<std::size_t, std::size_t>>{
           {1, 255}, {1, 256}, {128, 128}, {128, 129}, {129, 1}, {3, 1000}, {1025, 1024}}) {
    check({k, m, 130});
  }
  check({1, 65535, 2});
  check({32768, 1, 2});
}

TEST_P(CodeTest, RandomShapesMatchAlgorithm1) {
  for (int round = 0; round < 40; ++round) {
    const std::size_t k = random_.between(1, std::size_t{2} << random_.below(9));
    const std::size_t m = random_.between(1, std::size_t{2} << random_.below(9));
    check({k, m, 2 * random_.between(1, 400), random_.below(64), random_.between(1, 64)});
  }
}

TEST_P(CodeTest, WideCodesMatchAlgorithm1) {
  check({1024, 256, 640});
  check({4096, 44, 128});
}

TEST_P(CodeTest, TheLargestCodeMatchesAlgorithm1) { check({32768, 32768, 4, 0, 2}); }

TEST_P(CodeTest, AnyLengthWorksAtAnyAlignment) {
  for (std::size_t bytes = 0; bytes <= 260; ++bytes) {
    check({4, 2, bytes, random_.below(64), random_.between(1, 64)});
  }
  for (const std::size_t skew : {0U, 1U, 2U, 16U, 63U}) {
    check({10, 4, 4096 + random_.below(256), skew});
    check({3, 254, 4096 + 2 * random_.below(128), skew});
  }
}

TEST_P(CodeTest, StreamingGivesTheSameBytes) {
  for (const auto& [k, m] : std::vector<std::pair<std::size_t, std::size_t>>{
           {4, 2}, {16, 8}, {40, 2}, {32, 32}, {2, 260}}) {
    check({k, m, 4224, 0}, true);
    check({k, m, 4224, 16}, true);
    check({k, m, 4224, 0, 2}, true);  // no two shards share an alignment
  }
}

TEST_P(CodeTest, OneCodeServesSeveralThreads) {
  const Layout layout{12, 6, 512};
  const Code code = code_for(layout);
  const auto work = [&code](Shards* shards, const std::vector<Indices>* patterns) {
    for (const Indices& lost : *patterns) {
      EXPECT_TRUE(shards->recover(code, lost));
    }
  };
  // More patterns than the cache holds, so that plans are evicted while they are in use.
  std::vector<Indices> patterns(300);
  std::ranges::generate(patterns, [&] { return random_.choose(6, 18); });
  Shards first(layout, random_);
  Shards second(layout, random_);
  std::thread other(work, &first, &patterns);
  work(&second, &patterns);
  other.join();
}

RSFS_ON_EVERY_KERNEL(CodeTest);

}  // namespace
}  // namespace rsfs::test
