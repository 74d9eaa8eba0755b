#include "fs/jobs/pacer.hpp"

#include <thread>

#include "tests/engine/bare_stack.hpp"
#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

// Scrub, rebuild and compaction all rest through a Pacer after each segment.
TEST(Pacer, YieldsForAsLongAsAStepTookWhenAUserWasAtWork) {
  TestPool pool(2, 1);
  pool.write("file", 100);
  const tree::NodeId file = pool.find("file");
  pool.close();
  BareStack bare(pool.options);
  jobs::Progress progress;
  jobs::Pacer pacer(bare.stack, progress);

  constexpr auto kStep = std::chrono::milliseconds(60);
  std::this_thread::sleep_for(kStep);
  std::array<std::byte, 10> bytes{};
  must(bare.files.files.read(file, 0, bytes));
  const Instant step_ended = Clock::now();
  must(pacer.rest());
  EXPECT_GE(Clock::now() - step_ended, kStep);
}

}  // namespace
}  // namespace rsfs::test
