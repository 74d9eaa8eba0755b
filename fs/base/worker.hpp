#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "fs/base/clock.hpp"
#include "fs/base/mutex.hpp"

namespace rsfs {

// A thread that runs one step again and again. The step says how long to sleep before the next;
// with no value, the thread sleeps until wake().
class Worker {
 public:
  using Step = std::function<std::optional<Duration>()>;

  Worker() = default;
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  void start(const char* name, Step step);
  // Has the step run once more, starting after this call.
  void wake();
  // Returns once the step in progress has ended.
  void stop();

 private:
  void run(const Step& step);

  Mutex mutex_;
  Condition changed_;
  bool woken_ RSFS_GUARDED_BY(mutex_) = false;
  bool stopping_ RSFS_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace rsfs
