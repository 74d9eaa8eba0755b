#pragma once

#include <atomic>
#include <vector>

#include "fs/base/executor.hpp"

namespace rsfs::test {

// Runs every task at once on the caller's thread, by a clock that moves only when it is told to. A
// run can therefore be replayed. Timers are for one thread, and fire only where it says below.
class SimulatedExecutor final : public Executor {
 public:
  void advance(Duration duration) { elapsed_ += duration.count(); }
  // Lets that much time pass, and fires the timers as they come due.
  void run_for(Duration duration);
  // Has sleep_for() do the same, so that timers interrupt a job between its steps.
  void fire_timers_during_sleep(bool fire) { fires_during_sleep_ = fire; }

  [[nodiscard]] Instant now() const override { return Instant(Duration(elapsed_)); }
  void sleep_for(Duration duration) override;
  void start(std::function<void()> task) override { task(); }
  std::unique_ptr<Timer> make_timer(const char* name) override;
  [[nodiscard]] int concurrency() const override { return 1; }
  void note_outside_work(FunctionRef<void()> wait) override { wait(); }

 private:
  class SimulatedTimer;

  std::atomic<Duration::rep> elapsed_ = Duration(std::chrono::hours(1)).count();
  std::vector<SimulatedTimer*> timers_;
  bool fires_during_sleep_ = false;
};

}  // namespace rsfs::test
