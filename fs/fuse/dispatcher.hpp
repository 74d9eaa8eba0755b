#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "fs/base/function_ref.hpp"
#include "fs/base/worker.hpp"
#include "fs/fuse/channel.hpp"

namespace rsfs::fuse {

// The threads that serve a channel. Waking a thread costs more than most requests do, so one
// thread listens and handles what it hears. Another is called in when requests queue up, or when
// one takes longer than a moment. Thread-safe.
class Dispatcher {
 public:
  explicit Dispatcher(Channel& channel) : channel_(channel) {}

  // Returns once the connection has ended or stop() was called, and no request is in progress.
  Status run(FunctionRef<void()> on_started);
  // Requests that come after this are refused.
  void stop();
  // Runs `action`, which may wait for requests to be served, unless run() has yet to start or is
  // ending.
  void while_serving(FunctionRef<void()> action);

 private:
  enum class Phase { kStarting, kServing, kDraining, kEnded };
  using Lock = std::unique_lock<std::mutex>;

  void work();
  void serve_one(Message& message, Lock& lock);
  void run_busy(Lock& lock, FunctionRef<void()> action);
  void call_in();
  void drain();
  std::optional<Duration> check_for_stall();

  Channel& channel_;
  Worker stall_timer_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable called_;
  std::condition_variable drained_;
  Phase phase_ = Phase::kStarting;
  Status outcome_;
  std::vector<std::thread> threads_;
  bool listening_ = false;  // A thread listens, or has been called in to.
  bool call_pending_ = false;
  std::size_t parked_ = 0;
  std::size_t busy_ = 0;
  std::uint64_t received_ = 0;
  std::uint64_t received_at_watch_ = 0;
  bool watching_ = false;
};

}  // namespace rsfs::fuse
