#include "tests/engine/test_pool.hpp"
#include "tests/support/workload.hpp"

namespace rsfs::test {
namespace {

void compare_with_model(TestPool& pool, const Workload::Limits& limits, int rounds) {
  Workload workload(pool.dice.bits(), limits, pool.engine());
  jobs::Progress progress;
  for (int round = 0; round < rounds; ++round) {
    for (int step = 0; step < 150; ++step) {
      must(workload.step(pool.engine()));
      if (pool.dice.percent(2)) must(pool->commit());
      if (pool.dice.percent(1)) must(workload.create_snapshot(pool.engine()));
    }
    if (pool.dice.percent(20)) must(workload.delete_snapshot(pool.engine()));
    if (pool.dice.percent(30)) must(pool.run_until_idle());
    if (pool.dice.percent(20)) must(pool->compact(progress));
    must(workload.verify(pool.engine()));
    must(pool->commit());
    workload.acknowledge();
    if (pool.dice.percent(80)) continue;
    ASSERT_EQ(pool.scrub().problems, Paths());
    pool.remount();
    workload.resume(must(workload.recognise(pool.engine())));
  }
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
}

TEST(Tree, AgreesWithTheModelOnManyNamesAndSmallWrites) {
  TestPool pool(2, 1);
  compare_with_model(pool, {.write_bytes = 3000, .nodes = 100, .snapshots = 3}, 30);
}

TEST(Tree, AgreesWithTheModelOnAFewFilesThatCrossSegments) {
  TestPool pool(4, 2);
  compare_with_model(pool, {.total_bytes = 3 * kMiB, .nodes = 10, .snapshots = 3}, 15);
}

}  // namespace
}  // namespace rsfs::test
