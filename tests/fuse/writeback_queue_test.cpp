// The wait for queued writeback, against a model of the kernel's two queues.

#include "fs/fuse/writeback_queue.hpp"

#include <deque>
#include <variant>

#include "tests/support/checks.hpp"

namespace rsfs::test {
namespace {

using fuse::BackgroundRequest;
using enum BackgroundRequest::Kind;

// Its thread stands for the daemon too, and reads and answers requests in a random interleaving.
class ModelKernel {
 public:
  static constexpr std::size_t kLimit = 4;

  // An endless request is queued again as soon as it has been answered.
  ModelKernel(std::uint64_t seed, std::deque<BackgroundRequest> waiting, bool endless)
      : dice_(seed), endless_(endless), waiting_(std::move(waiting)) {}

  // Gives the offsets of the writeback that had been answered when the wait ended.
  std::set<std::uint64_t> drain() {
    const std::jthread runner([this](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::yield()) step();
    });
    queue_.drain([this](std::uint64_t number) {
      const std::lock_guard lock(mutex_);
      admit();
      input_.emplace_back(number);
      return true;
    });
    const std::lock_guard lock(mutex_);
    return written_;
  }

 private:
  void admit() {
    for (; active_ < kLimit && !waiting_.empty(); ++active_, waiting_.pop_front()) {
      input_.emplace_back(waiting_.front());
    }
  }

  void step() {
    const std::lock_guard lock(mutex_);
    admit();
    if (!input_.empty() && dice_.percent(50)) {
      if (const auto* request = std::get_if<BackgroundRequest>(&input_.front())) {
        read_.emplace_back(queue_.request_arrived(*request), *request);
      } else {
        queue_.marker_arrived(std::get<std::uint64_t>(input_.front()));
      }
      input_.pop_front();
    } else if (!read_.empty()) {
      std::swap(read_[dice_.below(read_.size())], read_.back());
      const auto [ticket, request] = read_.back();
      read_.pop_back();
      if (request.kind == kWriteback) written_.insert(request.offset);
      if (endless_) waiting_.push_back(request);
      --active_;
      admit();
      queue_.request_answered(ticket);
    }
  }

  fuse::WritebackQueue queue_{kLimit};
  std::mutex mutex_;  // Guards all below.
  Dice dice_;
  const bool endless_;
  std::deque<BackgroundRequest> waiting_;
  std::deque<std::variant<BackgroundRequest, std::uint64_t>> input_;
  std::vector<std::pair<fuse::WritebackQueue::Ticket, BackgroundRequest>> read_;
  std::size_t active_ = 0;
  std::set<std::uint64_t> written_;
};

TEST(WritebackQueue, WaitsForPagesBehindReadaheadAndReleasesAndEndsUnderEndlessWriting) {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    Dice dice(seed);
    std::deque<BackgroundRequest> waiting(dice.below(ModelKernel::kLimit + 1), {kRead});
    waiting.insert(waiting.end(), dice.below(20U), {kRelease});
    const std::size_t pages = 1 + dice.below(30U);
    for (std::uint64_t page = 0; page < pages; ++page) waiting.push_back({kWriteback, 1, page});
    const bool endless = waiting.front().kind != kRead && dice.percent(50);
    EXPECT_EQ(ModelKernel(seed, waiting, endless).drain().size(), pages) << "seed " << seed;
  }
}

TEST(WritebackQueue, EndsUnderEndlessReading) {
  const std::deque<BackgroundRequest> reads(ModelKernel::kLimit, {kRead});
  EXPECT_TRUE(ModelKernel(1, reads, true).drain().empty());
}

TEST(WritebackQueue, EndsWithTheConnection) {
  fuse::WritebackQueue queue(ModelKernel::kLimit);
  queue.request_arrived({kWriteback});
  EXPECT_TRUE(queue.drain([&](std::uint64_t /*number*/) {
    queue.close();
    return true;
  }));
}

}  // namespace
}  // namespace rsfs::test
