#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "fs/base/clock.hpp"
#include "fs/base/executor.hpp"
#include "fs/base/mutex.hpp"
#include "fs/disk/disk.hpp"

namespace rsfs::pool {

template <typename T>
class Pending;

// Runs the calls to one Disk on threads of their own, so that members work in parallel and one that
// hangs holds up only those threads. Nobody ever waits for them without a limit, so a task must own
// all that it touches. Thread-safe.
class IoQueue : public std::enable_shared_from_this<IoQueue> {
 public:
  using Task = std::function<void(disk::Disk&)>;

  IoQueue(std::shared_ptr<disk::Disk> disk, std::shared_ptr<Executor> executor,
          std::size_t most_threads, Duration dead_after);
  IoQueue(const IoQueue&) = delete;
  IoQueue& operator=(const IoQueue&) = delete;
  ~IoQueue();

  [[nodiscard]] const disk::Identity& identity() const { return identity_; }

  // Each kind has a line of its own, and the lines take turns, so that no kind starves another.
  enum class Order {
    kAtOnce,    // In any order.
    kRead,      // In any order. For blocks, of which there may be very many.
    kInOrder,   // One at a time, in the background.
    kDeletion,  // One at a time, after the kInOrder tasks before it. Holds up no later one.
    kHint,      // One at a time. Dropped when there are many.
  };

  // `task` takes the Disk and gives a Result.
  template <typename F>
  auto start(F task, Order order = Order::kAtOnce);
  void hint(Task task) { submit(std::move(task), Order::kHint); }
  // Calls Disk::read_cached(), on the caller's thread.
  bool read_cached(const std::string& name, std::uint64_t offset, MutableBytes out);

  // For how long its oldest running task has gone without an answer: see disk::note_answer().
  [[nodiscard]] Duration silence() const;
  [[nodiscard]] bool hung() const { return silence() > dead_after_; }
  // Forgets the tasks that have not started.
  void cancel();
  // Lets go of the disk, once running tasks have ended.
  void close();
  void wait_until_closed(Instant deadline) const;

 private:
  class Queue;

  void submit(Task task, Order order);

  const disk::Identity identity_;

  const Duration dead_after_;
  const std::shared_ptr<Queue> queue_;  // The threads share it, and may outlive the IoQueue.
};

// Lets a caller wait for the outcome of a task, like a future.
template <typename T>
class Pending {
 public:
  Pending(T outcome) : outcome_(std::move(outcome)) {}

  // False if the deadline came first. A disk that hangs ends the wait too, with ETIMEDOUT.
  bool wait_until(Instant deadline) {
    constexpr auto kSlice = std::chrono::milliseconds(50);
    while (!outcome_) {
      Lock lock(slot_->mutex);
      const auto is_filled = [this]()
                                 RSFS_REQUIRES(slot_->mutex) { return slot_->outcome.has_value(); };
      const Instant until = std::min(deadline, Clock::now() + kSlice);
      if (slot_->filled.wait_until(slot_->mutex, until, is_filled)) {
        outcome_ = std::move(slot_->outcome);
        break;
      }
      lock.unlock();
      if (queue_->hung())
        outcome_ =
            fail(ETIMEDOUT, "{}: timed out: the disk does not answer", queue_->identity().path);
      if (!outcome_ && Clock::now() >= deadline) return false;
    }
    return true;
  }

  // Waits for the outcome and takes it. Call this only once.
  T wait() {
    wait_until(Instant::max());
    return std::move(*outcome_);
  }

 private:
  friend class IoQueue;

  struct Slot {
    Mutex mutex;
    Condition filled;
    std::optional<T> outcome RSFS_GUARDED_BY(mutex);
  };

  // Fills a slot with the task's outcome, or with kMemberOffline if the task is dropped.
  struct Promise {
    std::shared_ptr<Slot> slot = std::make_shared<Slot>();
    bool kept = false;

    void keep(T outcome) {
      kept = true;
      const Lock lock(slot->mutex);
      slot->outcome = std::move(outcome);
      slot->filled.notify_one();
    }
    ~Promise() {
      if (!kept) keep(fail(ErrorKind::kMemberOffline, "the member is out of use"));
    }
  };

  Pending(std::shared_ptr<IoQueue> queue, std::shared_ptr<Slot> slot)
      : queue_(std::move(queue)), slot_(std::move(slot)) {}

  std::shared_ptr<IoQueue> queue_;
  std::shared_ptr<Slot> slot_;
  std::optional<T> outcome_;
};

template <typename F>
auto IoQueue::start(F task, Order order) {
  using Outcome = Pending<std::invoke_result_t<F&, disk::Disk&>>;

  auto promise = std::make_shared<typename Outcome::Promise>();
  Outcome pending(shared_from_this(), promise->slot);
  auto run = [promise = std::move(promise), task = std::move(task)](disk::Disk& disk) mutable {
    promise->keep(task(disk));
  };
  submit(std::move(run), order);
  return pending;
}

}  // namespace rsfs::pool
