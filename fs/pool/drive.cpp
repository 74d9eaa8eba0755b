#include "fs/pool/drive.hpp"

#include <pthread.h>

#include <deque>
#include <set>
#include <thread>

namespace rsfs::pool {

class Drive::Queue : public std::enable_shared_from_this<Queue> {
 public:
  Queue(std::shared_ptr<disk::Disk> disk, std::size_t most_threads)
      : in_memory_(disk->identity().in_memory),
        most_threads_(most_threads),
        disk_(std::move(disk)) {}

  std::shared_ptr<disk::Disk> disk() const {
    const std::lock_guard lock(mutex_);
    return disk_;
  }

  void push(Task task, bool is_hint) {
    const std::lock_guard lock(mutex_);
    if (closing_ || (is_hint && hints_.size() >= kMostHints)) return;
    (is_hint ? hints_ : tasks_).push_back(std::move(task));
    const std::size_t wanted = running_.size() + tasks_.size() + (hint_ready() ? 1 : 0);
    if (threads_ < std::min(wanted, most_threads_)) add_thread();
    work_.notify_one();
  }

  Duration silence() const {
    const std::lock_guard lock(mutex_);
    return running_.empty() ? Duration{} : Clock::now() - *running_.begin();
  }

  bool busy() const {
    const std::lock_guard lock(mutex_);
    return !running_.empty() || !tasks_.empty();
  }

  void cancel() {
    std::deque<Task> dropped;
    const std::lock_guard lock(mutex_);
    dropped.swap(tasks_);
    hints_.clear();
  }

  void close() {
    {
      const std::lock_guard lock(mutex_);
      if (std::exchange(closing_, true)) return;
      if (in_memory_) disk_.reset();
      closed_ = in_memory_;
      if (!in_memory_ && threads_ == 0) add_thread();  // Closing a descriptor can hang too.
    }
    cancel();
    work_.notify_all();
  }

  void wait_until_closed(Instant deadline) {
    std::unique_lock lock(mutex_);
    ended_.wait_until(lock, deadline, [this] { return closed_; });
  }

 private:
  static constexpr std::size_t kMostHints = 64;

  bool hint_ready() const { return !hints_.empty() && !hinting_; }

  void add_thread() {
    ++threads_;
    std::thread([self = shared_from_this()] { self->serve(); }).detach();
  }

  void serve() {
    pthread_setname_np(pthread_self(), "rsfs-drive");
    std::unique_lock lock(mutex_);
    while (true) {
      work_.wait(lock, [this] { return closing_ || !tasks_.empty() || hint_ready(); });
      if (closing_) break;
      run_next(lock);
    }
    if (--threads_ > 0) return;
    std::shared_ptr<disk::Disk> disk = std::move(disk_);
    lock.unlock();
    disk.reset();
    lock.lock();
    closed_ = true;
    ended_.notify_all();
  }

  void run_next(std::unique_lock<std::mutex>& lock) {
    const bool is_hint = tasks_.empty();
    std::deque<Task>& queue = is_hint ? hints_ : tasks_;
    Task task = std::move(queue.front());
    queue.pop_front();
    if (is_hint) hinting_ = true;
    const auto started = running_.insert(Clock::now());
    lock.unlock();
    task(*disk_);
    task = nullptr;
    lock.lock();
    running_.erase(started);
    if (is_hint) hinting_ = false;
  }

  const bool in_memory_;
  const std::size_t most_threads_;
  mutable std::mutex mutex_;  // Guards all below. Never held across a call on the disk.
  std::condition_variable work_;
  std::condition_variable ended_;
  std::shared_ptr<disk::Disk> disk_;  // Stays while any thread does.
  std::deque<Task> tasks_;
  std::deque<Task> hints_;
  std::multiset<Instant> running_;  // When each running task began.
  std::size_t threads_ = 0;
  bool hinting_ = false;
  bool closing_ = false;
  bool closed_ = false;
};

Drive::Drive(std::shared_ptr<disk::Disk> disk, std::size_t most_threads, Duration dead_after)
    : identity_(disk->identity()),
      dead_after_(dead_after),
      queue_(std::make_shared<Queue>(std::move(disk), most_threads)) {}

Drive::~Drive() { close(); }

void Drive::hint(Task task) {
  if (!identity_.in_memory) queue_->push(std::move(task), true);
}

Duration Drive::silence() const { return queue_->silence(); }
bool Drive::busy() const { return queue_->busy(); }
void Drive::cancel() { queue_->cancel(); }
void Drive::close() { queue_->close(); }
void Drive::wait_until_closed(Instant deadline) const { queue_->wait_until_closed(deadline); }
void Drive::submit(Task task) { queue_->push(std::move(task), false); }

std::shared_ptr<disk::Disk> Drive::disk_in_memory() const {
  return identity_.in_memory ? queue_->disk() : nullptr;
}

}  // namespace rsfs::pool
