#include "fs/pool/io_queue.hpp"

#include <pthread.h>

#include <array>
#include <deque>
#include <set>
#include <thread>

namespace rsfs::pool {

class IoQueue::Queue : public std::enable_shared_from_this<Queue> {
 public:
  Queue(std::shared_ptr<disk::Disk> disk, std::size_t most_threads)
      : most_threads_(most_threads), disk_(std::move(disk)) {}

  std::shared_ptr<disk::Disk> disk() const {
    const std::lock_guard lock(mutex_);
    return closing_ ? nullptr : disk_;
  }

  void push(Task task, Lane lane) {
    std::unique_lock lock(mutex_);
    Line& line = lines_.at(static_cast<std::size_t>(lane));
    if (closing_ || (lane == Lane::kHint && line.tasks.size() >= kMostHints)) return;
    line.tasks.push_back(std::move(task));
    if (line.ready() == 0) return;  // The thread that is in this lane will get to it.
    std::size_t wanted = running_.size();
    for (const Line& each : lines_) wanted += each.ready();
    if (threads_ < std::min(wanted, most_threads_)) add_thread();
    lock.unlock();
    work_.notify_one();
  }

  static void note_answer() {
    Queue* queue = running_here.queue;
    if (queue == nullptr) return;
    const std::lock_guard lock(queue->mutex_);
    queue->running_.erase(running_here.since);
    running_here.since = queue->running_.insert(running_time());
  }

  Duration silence() const {
    const std::lock_guard lock(mutex_);
    return running_.empty() ? Duration{} : running_time() - *running_.begin();
  }

  void cancel() {
    std::vector<std::deque<Task>> dropped;
    const std::lock_guard lock(mutex_);
    for (Line& line : lines_) dropped.push_back(std::exchange(line.tasks, {}));
  }

  void close() {
    {
      const std::lock_guard lock(mutex_);
      if (std::exchange(closing_, true)) return;
      closed_ = most_threads_ == 0;
      if (closed_) disk_.reset();
      if (!closed_ && threads_ == 0) add_thread();  // Closing a descriptor can hang too.
    }
    cancel();
    work_.notify_all();
  }

  void wait_until_closed(Instant deadline) {
    std::unique_lock lock(mutex_);
    ended_.wait_until(lock, deadline, [this] { return closed_; });
  }

 private:
  static constexpr std::size_t kMostHints = 256;

  struct Running {
    Queue* queue;
    std::multiset<Instant>::iterator since;
  };
  static inline thread_local Running running_here{};

  struct Line {
    bool serial = true;
    bool occupied = false;
    std::deque<Task> tasks;

    // How many of its tasks could start now.
    [[nodiscard]] std::size_t ready() const {
      return serial ? static_cast<std::size_t>(!occupied && !tasks.empty()) : tasks.size();
    }
  };

  Line* next_line() {
    for (Line& line : lines_) {
      if (line.ready() > 0) return &line;
    }
    return nullptr;
  }

  void add_thread() {
    ++threads_;
    std::thread([self = shared_from_this()] { self->serve(); }).detach();
  }

  void serve() {
    pthread_setname_np(pthread_self(), "rsfs-drive");
    std::unique_lock lock(mutex_);
    while (true) {
      work_.wait(lock, [this] { return closing_ || next_line() != nullptr; });
      if (closing_) break;
      run_next(*next_line(), lock);
    }
    if (--threads_ > 0) return;
    std::shared_ptr<disk::Disk> disk = std::move(disk_);
    lock.unlock();
    disk.reset();
    lock.lock();
    closed_ = true;
    ended_.notify_all();
  }

  void run_next(Line& line, std::unique_lock<std::mutex>& lock) {
    Task task = std::move(line.tasks.front());
    line.tasks.pop_front();
    line.occupied = true;
    running_here = {this, running_.insert(running_time())};
    lock.unlock();
    task(*disk_);
    task = nullptr;
    lock.lock();
    running_.erase(running_here.since);
    running_here = {};
    line.occupied = false;
    if (line.ready() > 0 && next_line() != &line) work_.notify_one();
  }

  const std::size_t most_threads_;
  mutable std::mutex mutex_;  // Guards all below. Never held across a call on the disk.
  std::condition_variable work_;
  std::condition_variable ended_;
  std::shared_ptr<disk::Disk> disk_;  // Stays while any thread does.
  std::array<Line, 3> lines_ = {Line{.serial = false}, Line{}, Line{}};  // By Lane.
  std::multiset<Instant> running_;  // When each running task last had an answer.
  std::size_t threads_ = 0;
  bool closing_ = false;
  bool closed_ = false;
};

IoQueue::IoQueue(std::shared_ptr<disk::Disk> disk, std::size_t most_threads, Duration dead_after)
    : identity_(disk->identity()),
      threaded_(most_threads > 0),
      dead_after_(dead_after),
      queue_(std::make_shared<Queue>(std::move(disk), most_threads)) {}

IoQueue::~IoQueue() { close(); }

void IoQueue::hint(Task task) {
  if (!identity_.in_memory) submit(std::move(task), Lane::kHint);
}

void IoQueue::note_answer() { Queue::note_answer(); }
Duration IoQueue::silence() const { return queue_->silence(); }
void IoQueue::cancel() { queue_->cancel(); }
void IoQueue::close() { queue_->close(); }
void IoQueue::wait_until_closed(Instant deadline) const { queue_->wait_until_closed(deadline); }
void IoQueue::submit(Task task, Lane lane) { queue_->push(std::move(task), lane); }

std::shared_ptr<disk::Disk> IoQueue::direct(Lane lane) const {
  return !threaded_ || (identity_.in_memory && lane == Lane::kAtOnce) ? queue_->disk() : nullptr;
}

}  // namespace rsfs::pool
