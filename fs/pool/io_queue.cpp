#include "fs/pool/io_queue.hpp"

#include <array>
#include <deque>
#include <set>

#include "fs/base/mutex.hpp"

namespace rsfs::pool {

// Holds the tasks and the disk. The threads own it jointly, since they may outlive the IoQueue.
class IoQueue::Queue : public std::enable_shared_from_this<Queue> {
 public:
  Queue(std::shared_ptr<disk::Disk> disk, std::shared_ptr<Executor> executor,
        std::size_t most_threads)
      : executor_(std::move(executor)), most_threads_(most_threads), disk_(std::move(disk)) {}

  bool read_cached(const std::string& name, std::uint64_t offset, MutableBytes out) {
    Lock lock(mutex_);
    if (closing_) return false;
    disk::Disk& disk = *disk_;
    ++cached_reads_;
    lock.unlock();
    const bool was_cached = disk.read_cached(name, offset, out);
    lock.lock();
    if (--cached_reads_ == 0 && closing_) ended_.notify_all();
    return was_cached;
  }

  void push(Task task, Order order) {
    Lock lock(mutex_);
    Line& line = lines_.at(static_cast<std::size_t>(order));
    if (closing_ || (order == Order::kHint && line.tasks.size() >= kMostHints)) return;
    line.tasks.push_back(std::move(task));
    if (line.ready() == 0) return;  // The thread that is in this line will get to it.
    std::size_t wanted = running_.size();
    for (const Line& each : lines_) wanted += each.ready();
    if (threads_ >= std::min(wanted, most_threads_)) return;
    ++threads_;
    lock.unlock();
    start_thread();
  }

  static void note_answer() {
    Queue* queue = running_here.queue;
    if (queue == nullptr) return;
    const Lock lock(queue->mutex_);
    queue->running_.erase(running_here.since);
    running_here.since = queue->running_.insert(running_time());
  }

  Duration silence() const {
    const Lock lock(mutex_);
    return running_.empty() ? Duration{} : running_time() - *running_.begin();
  }

  void cancel() {
    std::vector<std::deque<Task>> dropped;
    const Lock lock(mutex_);
    for (Line& line : lines_) dropped.push_back(std::exchange(line.tasks, {}));
  }

  void close() {
    {
      const Lock lock(mutex_);
      if (std::exchange(closing_, true)) return;
      ++threads_;  // Closing a descriptor can hang too.
    }
    cancel();
    start_thread();
  }

  void wait_until_closed(Instant deadline) {
    Lock lock(mutex_);
    ended_.wait_until(mutex_, deadline, [this]() RSFS_REQUIRES(mutex_) { return closed_; });
  }

 private:
  static constexpr std::size_t kMostHints = 256;

  // The task that a thread is running, so that note_answer() can find it.
  struct Running {
    Queue* queue;
    std::multiset<Instant>::iterator since;
  };
  static inline thread_local Running running_here{};

  // The tasks that wait in one lane.
  struct Line {
    bool serial = true;
    bool occupied = false;
    std::deque<Task> tasks;

    // How many of its tasks could start now.
    [[nodiscard]] std::size_t ready() const {
      return serial ? static_cast<std::size_t>(!occupied && !tasks.empty()) : tasks.size();
    }
  };

  Line* next_line() RSFS_REQUIRES(mutex_) {
    for (Line& line : lines_) {
      if (line.ready() > 0) return &line;
    }
    return nullptr;
  }

  void start_thread() {
    executor_->start([self = shared_from_this()] { self->serve(); });
  }

  // Runs tasks until none is ready. After close(), the last thread lets go of the disk.
  void serve() {
    Lock lock(mutex_);
    while (Line* line = closing_ ? nullptr : next_line()) run_next(*line);
    if (--threads_ > 0 || !closing_) return;
    ended_.wait(mutex_, [this]() RSFS_REQUIRES(mutex_) { return cached_reads_ == 0; });
    std::shared_ptr<disk::Disk> disk = std::move(disk_);
    lock.unlock();
    disk.reset();
    lock.lock();
    closed_ = true;
    ended_.notify_all();
  }

  void run_next(Line& line) RSFS_REQUIRES(mutex_) {
    Task task = std::move(line.tasks.front());
    line.tasks.pop_front();
    line.occupied = true;
    const Running outer = std::exchange(running_here, {this, running_.insert(running_time())});
    disk::Disk& disk = *disk_;
    {
      const Unlock unlocked(mutex_);
      task(disk);
      task = nullptr;
    }
    running_.erase(running_here.since);
    running_here = outer;
    line.occupied = false;
  }

  const std::shared_ptr<Executor> executor_;
  const std::size_t most_threads_;
  mutable Mutex mutex_;  // Never held across a call on the disk.

  Condition ended_;
  // It is kept until the last thread ends.
  std::shared_ptr<disk::Disk> disk_ RSFS_GUARDED_BY(mutex_);
  std::array<Line, 3> lines_ RSFS_GUARDED_BY(mutex_) = {Line{.serial = false}, Line{},
                                                        Line{}};  // Indexed by Order.
  // When each running task last had an answer.
  std::multiset<Instant> running_ RSFS_GUARDED_BY(mutex_);
  std::size_t threads_ RSFS_GUARDED_BY(mutex_) = 0;
  std::size_t cached_reads_ RSFS_GUARDED_BY(mutex_) = 0;
  bool closing_ RSFS_GUARDED_BY(mutex_) = false;
  bool closed_ RSFS_GUARDED_BY(mutex_) = false;
};

IoQueue::IoQueue(std::shared_ptr<disk::Disk> disk, std::shared_ptr<Executor> executor,
                 std::size_t most_threads, Duration dead_after)
    : identity_(disk->identity()),
      dead_after_(dead_after),
      queue_(std::make_shared<Queue>(std::move(disk), std::move(executor), most_threads)) {}

IoQueue::~IoQueue() { close(); }

bool IoQueue::read_cached(const std::string& name, std::uint64_t offset, MutableBytes out) {
  return queue_->read_cached(name, offset, out);
}

void IoQueue::note_answer() { Queue::note_answer(); }
Duration IoQueue::silence() const { return queue_->silence(); }
void IoQueue::cancel() { queue_->cancel(); }
void IoQueue::close() { queue_->close(); }
void IoQueue::wait_until_closed(Instant deadline) const { queue_->wait_until_closed(deadline); }
void IoQueue::submit(Task task, Order order) { queue_->push(std::move(task), order); }

}  // namespace rsfs::pool
