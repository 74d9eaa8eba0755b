#pragma once

// All that a pool asks of the machine, apart from its disks: the time, and threads. The simulator
// has an executor that runs everything on one thread, so that the same code can be replayed.

#include <functional>
#include <memory>
#include <optional>

#include "fs/base/clock.hpp"
#include "fs/base/function_ref.hpp"

namespace rsfs {

// Thread-safe.
class Executor {
 public:
  // Runs one step again and again. The destructor stops the timer.
  class Timer {
   public:
    // Gives the time until the next step. With none, the next step waits for wake().
    using Step = std::function<std::optional<Duration>()>;

    virtual ~Timer() = default;

    virtual void start(Step step) = 0;
    // Has the step run once more, starting after this call.
    virtual void wake() = 0;
    // Returns once the step in progress has ended.
    virtual void stop() = 0;
  };

  virtual ~Executor() = default;

  // The time for every decision about what to do when. Only the wait for a disk uses Clock.
  [[nodiscard]] virtual Instant now() const = 0;
  virtual void sleep_for(Duration duration) = 0;

  // Runs the task, perhaps before this returns. A task that blocks for ever holds up no other.
  virtual void start(std::function<void()> task) = 0;
  // `name` names the timer's thread, and must outlive the timer.
  virtual std::unique_ptr<Timer> make_timer(const char* name) = 0;
  // How many tasks can make progress at the same time.
  [[nodiscard]] virtual int concurrency() const = 0;

  // Says that a library has begun work on threads of its own. An executor that must keep all work
  // in one order calls `wait`, which returns when that work has ended.
  virtual void note_outside_work(FunctionRef<void()> wait) = 0;
};

// Real threads and real time. It starts no thread until it is used.
std::shared_ptr<Executor> make_thread_executor();

}  // namespace rsfs
