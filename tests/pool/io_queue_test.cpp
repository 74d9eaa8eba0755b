#include "fs/pool/io_queue.hpp"

#include <future>

#include "fs/disk/answers.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {
namespace {

using namespace std::chrono_literals;
using Order = pool::IoQueue::Order;

// The parameter is the number of threads: that of a large pool, and that of others.
class IoQueueLines : public testing::TestWithParam<std::size_t> {
 protected:
  IoQueueLines() {
    machine_->plug("/0", Medium());
    queue_ = std::make_shared<pool::IoQueue>(must(machine_->open("/0", 1)), make_thread_executor(),
                                             GetParam(), 1h);
  }

  // A task that lasts until the gate opens, or the test ends.
  pool::Pending<Status> start_stuck(Order order) {
    const auto wait = [opened = opened_](disk::Disk&) {
      opened.wait();
      return Status();
    };
    return queue_->start(wait, order);
  }

  bool runs(Order order, Duration patience = 20s) {
    return queue_->start([](disk::Disk&) { return Status(); }, order)
        .wait_until(Clock::now() + patience);
  }

  const std::shared_ptr<Machine> machine_ = std::make_shared<Machine>(1, true);
  std::shared_ptr<pool::IoQueue> queue_;
  std::promise<void> gate_;
  const std::shared_future<void> opened_ = gate_.get_future().share();
};

INSTANTIATE_TEST_SUITE_P(, IoQueueLines, testing::Values(2, 8));

TEST_P(IoQueueLines, ReadsHoldUpNoWrite) {
  for (int i = 0; i < 32; ++i) start_stuck(Order::kRead);
  EXPECT_TRUE(runs(Order::kInOrder));
  EXPECT_TRUE(runs(Order::kAtOnce));
}

TEST_P(IoQueueLines, AWriteWaitsAMomentForAReadThatHasBegun) {
  std::promise<void> begun;
  const auto read = [&begun, opened = opened_](disk::Disk&) {
    begun.set_value();
    opened.wait();
    return Status();
  };
  queue_->start(read, Order::kRead);
  begun.get_future().wait();
  const Instant asked = Clock::now();
  EXPECT_TRUE(runs(Order::kInOrder));
  EXPECT_GE(Clock::now() - asked, 30ms);
}

// If each deletion waited for the read as a write does, they would take five minutes.
TEST_P(IoQueueLines, DeletionsBesideAReadHoldUpNoWrite) {
  start_stuck(Order::kRead);
  for (int i = 0; i < 10'000; ++i)
    queue_->start([](disk::Disk&) { return Status(); }, Order::kDeletion);
  EXPECT_TRUE(runs(Order::kInOrder));
}

TEST_P(IoQueueLines, DeletionsHoldUpNoWrite) {
  for (int i = 0; i < 32; ++i) start_stuck(Order::kDeletion);
  EXPECT_TRUE(runs(Order::kInOrder));
  EXPECT_TRUE(runs(Order::kAtOnce));
  EXPECT_TRUE(runs(Order::kRead));
}

TEST_P(IoQueueLines, ADeletionFollowsTheWritesBeforeIt) {
  start_stuck(Order::kInOrder);
  EXPECT_FALSE(runs(Order::kDeletion, 100ms));
  gate_.set_value();
  EXPECT_TRUE(runs(Order::kDeletion));
}

TEST_P(IoQueueLines, AnAnswerRestartsTheTimeout) {
  const auto measure = [this](disk::Disk&) -> Result<bool> {
    std::this_thread::sleep_for(300ms);
    const Duration before = queue_->silence();
    disk::note_answer();
    return queue_->silence() < before;
  };
  EXPECT_TRUE(must(queue_->start(measure).wait()));
}

}  // namespace
}  // namespace rsfs::test
