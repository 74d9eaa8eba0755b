#include "fs/pool/io_queue.hpp"

#include <array>
#include <deque>
#include <set>

#include "fs/base/mutex.hpp"
#include "fs/disk/answers.hpp"

namespace rsfs::pool {

// Holds the tasks and the disk. The threads own it jointly, since they may outlive the IoQueue.
class IoQueue::Queue : public std::enable_shared_from_this<Queue> {
 public:
  Queue(std::shared_ptr<disk::Disk> disk, std::shared_ptr<Executor> executor,
        std::size_t most_threads)
      : executor_(std::move(executor)), most_threads_(most_threads), disk_(std::move(disk)) {
    for (const Order order : {Order::kAtOnce, Order::kRead})
      line_of(order).most_running = std::max<std::size_t>(most_threads / 2, 1);
  }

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
    if (order == Order::kInOrder) {
      task = [this, write = std::move(task)](disk::Disk& disk) mutable {
        let_reads_end();
        write(disk);
      };
    }
    if (order != Order::kDeletion) return join_line(std::move(task), order);
    auto pass_on = [this, task = std::move(task)](disk::Disk&) mutable {
      join_line(std::move(task), Order::kDeletion);
    };
    join_line(std::move(pass_on), Order::kInOrder);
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
  static constexpr Duration kLongestWaitForReads = std::chrono::milliseconds(30);

  // The tasks of one kind that wait.
  struct Line {
    std::size_t most_running = 1;
    std::size_t running = 0;
    std::uint64_t ended = 0;
    std::deque<Task> tasks;

    // How many of its tasks could start now.
    [[nodiscard]] std::size_t ready() const {
      return std::min(tasks.size(), most_running - running);
    }
  };

  Line& line_of(Order order) RSFS_REQUIRES(mutex_) {
    return lines_.at(static_cast<std::size_t>(order));
  }

  void join_line(Task task, Order order) {
    Lock lock(mutex_);
    Line& line = line_of(order);
    if (closing_ || (order == Order::kHint && line.tasks.size() >= kMostHints)) return;
    line.tasks.push_back(std::move(task));
    std::size_t wanted = running_.size();
    for (const Line& each : lines_) wanted += each.ready();
    if (threads_ >= std::min(wanted, most_threads_)) return;
    ++threads_;
    lock.unlock();
    start_thread();
  }

  Line* next_line() RSFS_REQUIRES(mutex_) {
    for (std::size_t tried = 0; tried < lines_.size(); ++tried) {
      Line& line = lines_.at(turns_++ % lines_.size());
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
    ++line.running;

    auto since = running_.insert(running_time());
    const auto restart_timeout = [&] {
      const Lock lock(mutex_);
      running_.erase(since);
      since = running_.insert(running_time());
    };
    disk::Disk& disk = *disk_;
    {
      const Unlock unlocked(mutex_);
      disk::listen_for_answers(restart_timeout, [&] { task(disk); });
      task = nullptr;
    }
    running_.erase(since);
    --line.running;
    ++line.ended;
    if (&line == &line_of(Order::kRead)) read_ended_.notify_one();
  }

  // A hard disk serves the nearest request first, so a stream of writes would keep a read waiting.
  // Reads that start later are not waited for.
  void let_reads_end() {
    const Lock lock(mutex_);
    const Line& reads = line_of(Order::kRead);
    if (reads.running == 0) return;
    const std::uint64_t begun = reads.ended + reads.running;
    read_ended_.wait_until(mutex_, Clock::now() + kLongestWaitForReads,
                           [&] { return reads.ended >= begun; });
  }

  const std::shared_ptr<Executor> executor_;
  const std::size_t most_threads_;
  mutable Mutex mutex_;  // Never held across a call on the disk.

  Condition ended_;
  Condition read_ended_;
  // It is kept until the last thread ends.
  std::shared_ptr<disk::Disk> disk_ RSFS_GUARDED_BY(mutex_);
  std::array<Line, 5> lines_ RSFS_GUARDED_BY(mutex_);  // Indexed by Order.
  std::size_t turns_ RSFS_GUARDED_BY(mutex_) = 0;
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

Duration IoQueue::silence() const { return queue_->silence(); }
void IoQueue::cancel() { queue_->cancel(); }
void IoQueue::close() { queue_->close(); }
void IoQueue::wait_until_closed(Instant deadline) const { queue_->wait_until_closed(deadline); }
void IoQueue::submit(Task task, Order order) { queue_->push(std::move(task), order); }

}  // namespace rsfs::pool
