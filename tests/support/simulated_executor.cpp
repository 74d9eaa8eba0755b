#include "tests/support/simulated_executor.hpp"

#include <algorithm>

namespace rsfs::test {

class SimulatedExecutor::SimulatedTimer final : public Timer {
 public:
  explicit SimulatedTimer(SimulatedExecutor& executor) : executor_(executor) {}
  SimulatedTimer(const SimulatedTimer&) = delete;
  SimulatedTimer& operator=(const SimulatedTimer&) = delete;
  ~SimulatedTimer() override { stop(); }

  void start(Step step) override {
    step_ = std::move(step);
    executor_.timers_.push_back(this);
    wake();
  }
  void wake() override { due_ = std::min(due_, executor_.now()); }
  void stop() override { std::erase(executor_.timers_, this); }

  // A step that sleeps does not fire its own timer again.
  [[nodiscard]] Instant due() const { return is_firing_ ? Instant::max() : due_; }

  void fire() {
    due_ = Instant::max();
    is_firing_ = true;
    const std::optional<Duration> pause = step_();
    is_firing_ = false;
    if (pause) due_ = std::min(due_, executor_.now() + *pause);
  }

 private:
  SimulatedExecutor& executor_;
  Step step_;
  Instant due_ = Instant::max();
  bool is_firing_ = false;
};

// The steps take time themselves, and a timer that has just been woken still gets its turn. So a
// pool is not left with work that it would have started at once.
void SimulatedExecutor::run_for(Duration duration) {
  constexpr int kMostSteps = 400;
  Duration left = duration;
  for (int steps = 0; steps < kMostSteps && !timers_.empty(); ++steps) {
    SimulatedTimer* next = std::ranges::min(timers_, {}, &SimulatedTimer::due);
    const Duration wait = std::max(next->due(), now()) - now();
    if (wait > left) break;
    advance(wait);
    left -= wait;
    next->fire();
  }
  advance(left);
}

void SimulatedExecutor::sleep_for(Duration duration) {
  if (fires_during_sleep_) return run_for(duration);
  advance(duration);
}

std::unique_ptr<Executor::Timer> SimulatedExecutor::make_timer(const char* /*name*/) {
  return std::make_unique<SimulatedTimer>(*this);
}

}  // namespace rsfs::test
