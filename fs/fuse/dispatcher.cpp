#include "fs/fuse/dispatcher.hpp"

#include <pthread.h>

namespace rsfs::fuse {
namespace {

// Each thread has a message buffer, so their number is limited. Background requests can never
// occupy them all. Threads that wait for other requests to be served do not count, or all might
// come to wait.
constexpr std::size_t kMaxThreads = kMaxBackgroundRequests + 16;
// A slow request delays the others by at most twice this.
constexpr Duration kWatchInterval = std::chrono::milliseconds(1);

constexpr Duration kLongRequest = std::chrono::microseconds(500);

}  // namespace

Status Dispatcher::run(FunctionRef<void()> on_started) {
  stall_timer_.start("rsfs-dispatch", [this] { return check_for_stall(); });
  Lock lock(mutex_);
  if (phase_ == Phase::kStarting) {
    phase_ = Phase::kServing;
    call_in();
    run_busy(on_started);
  }
  drained_.wait(
      mutex_, [this]() RSFS_REQUIRES(mutex_) { return phase_ == Phase::kDraining && busy_ == 0; });
  phase_ = Phase::kEnded;
  std::vector<std::thread> threads = std::move(threads_);
  lock.unlock();

  called_.notify_all();
  channel_.interrupt();
  stall_timer_.stop();
  for (std::thread& thread : threads) thread.join();
  lock.lock();
  return outcome_;
}

void Dispatcher::stop() {
  const Lock lock(mutex_);
  drain();
}

void Dispatcher::while_serving(FunctionRef<void()> action) {
  Lock lock(mutex_);
  if (phase_ == Phase::kServing) run_busy(action);
}

// A thread starts as the listener, and is the listener again at the top of the loop.
void Dispatcher::work() {
  pthread_setname_np(pthread_self(), "rsfs-fuse");
  Message message;
  Lock lock(mutex_);
  while (phase_ != Phase::kEnded) {
    lock.unlock();
    const Result<bool> received = channel_.receive(message);
    const bool heard = received && *received;
    const bool crowded = heard && message.was_queued() &&
                         (message.may_take_long() || last_took_long_) && channel_.has_backlog();
    lock.lock();
    if (!heard) {
      if (!received) outcome_ = received.error();
      return drain();
    }
    listening_ = false;
    if (crowded) call_in();
    serve_one(message);
    if (!std::exchange(listening_, true)) continue;
    ++parked_;
    called_.wait(mutex_, [this]() RSFS_REQUIRES(mutex_) {
      return call_pending_ || phase_ == Phase::kEnded;
    });
    --parked_;
    call_pending_ = false;
  }
}

void Dispatcher::serve_one(Message& message) {
  // Requests in progress may be waiting for later ones, so those still get an answer.
  if (phase_ != Phase::kServing) return channel_.refuse(message);
  ++received_;
  if (!std::exchange(watching_, true)) stall_timer_.wake();
  run_busy([&] {
    const Instant began = Clock::now();
    channel_.handle(message);
    last_took_long_ = Clock::now() - began > kLongRequest;
  });
}

void Dispatcher::run_busy(FunctionRef<void()> action) {
  ++busy_;
  {
    const Unlock unlocked(mutex_);
    action();
  }
  if (--busy_ == 0 && phase_ == Phase::kDraining) drained_.notify_one();
}

void Dispatcher::call_in() {
  if (listening_ || phase_ == Phase::kEnded) return;
  if (parked_ > 0) {
    listening_ = true;
    call_pending_ = true;
    called_.notify_one();
  } else if (threads_.size() < kMaxThreads + channel_.invalidations()) {
    listening_ = true;
    threads_.emplace_back([this] { work(); });
  }
}

void Dispatcher::drain() {
  if (phase_ == Phase::kEnded) return;
  phase_ = Phase::kDraining;
  drained_.notify_one();
}

std::optional<Duration> Dispatcher::check_for_stall() {
  const Lock lock(mutex_);
  if (std::exchange(received_at_watch_, received_) != received_) return kWatchInterval;
  // Nothing was received since the last look: the mount is idle, or its last listener is held up.
  call_in();
  if (!listening_) return kWatchInterval;
  watching_ = false;
  return std::nullopt;
}

}  // namespace rsfs::fuse
