#pragma once

#include <thread>
#include <vector>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/base/worker.hpp"
#include "fs/fuse/channel.hpp"

namespace rsfs::fuse {

// The threads that serve a channel. Waking a thread costs more than most requests do, so one
// thread listens and handles what it hears. Another is called in when long requests queue up, or
// when one takes longer than a moment. Thread-safe.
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

  void work();
  void serve_one(Message& message) RSFS_REQUIRES(mutex_);
  void run_busy(FunctionRef<void()> action) RSFS_REQUIRES(mutex_);
  void call_in() RSFS_REQUIRES(mutex_);
  void drain() RSFS_REQUIRES(mutex_);
  std::optional<Duration> check_for_stall();

  Channel& channel_;
  Worker stall_timer_;

  std::atomic<bool> last_took_long_ = false;  // Whether the latest request to end was slow.

  Mutex mutex_;
  Condition called_;
  Condition drained_;
  Phase phase_ RSFS_GUARDED_BY(mutex_) = Phase::kStarting;
  Status outcome_ RSFS_GUARDED_BY(mutex_);
  std::vector<std::thread> threads_ RSFS_GUARDED_BY(mutex_);
  bool listening_ RSFS_GUARDED_BY(mutex_) = false;  // A thread listens, or has been called in to.
  bool call_pending_ RSFS_GUARDED_BY(mutex_) = false;
  std::size_t parked_ RSFS_GUARDED_BY(mutex_) = 0;
  std::size_t busy_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t received_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t received_at_watch_ RSFS_GUARDED_BY(mutex_) = 0;
  bool watching_ RSFS_GUARDED_BY(mutex_) = false;
};

}  // namespace rsfs::fuse
