#include "fs/base/executor.hpp"

#include <pthread.h>

#include <algorithm>
#include <deque>
#include <thread>

#include "fs/base/mutex.hpp"
#include "fs/base/result.hpp"
#include "fs/base/worker.hpp"

namespace rsfs {
namespace {

class ThreadTimer final : public Executor::Timer {
 public:
  explicit ThreadTimer(const char* name) : name_(name) {}

  void start(Step step) override { worker_.start(name_, std::move(step)); }
  void wake() override { worker_.wake(); }
  void stop() override { worker_.stop(); }

 private:
  const char* const name_;
  Worker worker_;
};

// Gives every task a thread at once, and keeps idle threads for a while. The threads own the pool
// jointly, because one that a disk holds up may outlive the executor.
class ThreadPool : public std::enable_shared_from_this<ThreadPool> {
 public:
  void start(std::function<void()> task) {
    Lock lock(mutex_);
    tasks_.push_back(std::move(task));
    const bool has_thread = tasks_.size() <= idle_threads_;
    if (!has_thread) ++idle_threads_;
    RSFS_ASSERT(tasks_.size() <= idle_threads_);
    lock.unlock();
    if (has_thread) return work_.notify_one();
    std::thread([self = shared_from_this()] { self->serve(); }).detach();
  }

  void close() {
    const Lock lock(mutex_);
    closed_ = true;
    work_.notify_all();
  }

 private:
  static constexpr Duration kKeepIdleFor = std::chrono::seconds(10);

  void serve() {
    pthread_setname_np(pthread_self(), "rsfs-task");
    Lock lock(mutex_);
    while (true) {
      work_.wait_for(mutex_, kKeepIdleFor,
                     [this]() RSFS_REQUIRES(mutex_) { return closed_ || !tasks_.empty(); });
      --idle_threads_;
      if (tasks_.empty()) return;
      std::function<void()> task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      task();
      task = nullptr;
      lock.lock();
      ++idle_threads_;
    }
  }

  Mutex mutex_;
  Condition work_;
  std::deque<std::function<void()>> tasks_ RSFS_GUARDED_BY(mutex_);
  std::size_t idle_threads_ RSFS_GUARDED_BY(mutex_) = 0;  // There is one for each queued task.
  bool closed_ RSFS_GUARDED_BY(mutex_) = false;
};

class ThreadExecutor final : public Executor {
 public:
  ThreadExecutor() = default;
  ThreadExecutor(const ThreadExecutor&) = delete;
  ThreadExecutor& operator=(const ThreadExecutor&) = delete;
  ~ThreadExecutor() override { threads_->close(); }

  [[nodiscard]] Instant now() const override { return Clock::now(); }
  void sleep_for(Duration duration) override { std::this_thread::sleep_for(duration); }

  void start(std::function<void()> task) override { threads_->start(std::move(task)); }
  std::unique_ptr<Timer> make_timer(const char* name) override {
    return std::make_unique<ThreadTimer>(name);
  }
  // Even on one core, one task runs while another waits for a disk.
  [[nodiscard]] int concurrency() const override {
    return std::max(static_cast<int>(std::thread::hardware_concurrency()), 2);
  }
  void note_outside_work(FunctionRef<void()> /*wait*/) override {}

 private:
  const std::shared_ptr<ThreadPool> threads_ = std::make_shared<ThreadPool>();
};

}  // namespace

std::shared_ptr<Executor> make_thread_executor() { return std::make_shared<ThreadExecutor>(); }

}  // namespace rsfs
