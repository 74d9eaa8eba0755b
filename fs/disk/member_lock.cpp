#include "fs/disk/member_lock.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "fs/disk/lock_holders.hpp"

namespace rsfs::disk {
namespace {

// Where a filesystem has no locks, the host named in the superblock is the only guard.
bool try_flock(int file, int operation) {
  return ::flock(file, operation | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

}  // namespace

// Waits in the kernel for a flock. Polling would leave gaps, in which an old release could start.
class MemberLock::Waiter {
 public:
  Waiter(int file, int operation) : thread_([=, this] { wait(file, operation); }) {}

  // Only a signal ends such a wait, and one that comes just before it is lost.
  ~Waiter() {
    struct sigaction interrupt {};
    interrupt.sa_handler = [](int) {};
    ::sigaction(kInterrupt, &interrupt, nullptr);
    for (cancelled_ = true; !ended_; std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
      ::pthread_kill(thread_.native_handle(), kInterrupt);
    }
    thread_.join();
  }

 private:
  // This signal is ignored by default, so a handler that does nothing changes little for the
  // process.
  static constexpr int kInterrupt = SIGURG;

  void wait(int file, int operation) {
    sigset_t others;
    ::sigfillset(&others);
    ::sigdelset(&others, kInterrupt);
    ::pthread_sigmask(SIG_SETMASK, &others, nullptr);
    while (!cancelled_ && ::flock(file, operation) != 0 && errno == EINTR) {
    }
    ended_ = true;
  }

  std::atomic<bool> cancelled_ = false;
  std::atomic<bool> ended_ = false;
  std::thread thread_;
};

MemberLock::MemberLock(int directory, uid_t owner, bool save_descriptor)
    : directory_(directory), owner_(owner), save_descriptor_(save_descriptor) {}

MemberLock::~MemberLock() = default;

Status MemberLock::take(LockMode lock) {
  constexpr int kMostLooks = 3;  // A holder may let go between the attempt and the look.
  const Lock guard(mutex_);
  waiter_.reset();
  operation_ = lock == LockMode::kShared ? LOCK_SH : LOCK_EX;
  const bool has_logs = lock_logs().ok();
  for (int look = 0; has_logs && look < kMostLooks; ++look) {
    if (try_flock(directory_, operation_)) {
      if (save_descriptor_) logs_ = {};
      return {};
    }
    const LockHolder holder = lock_holder_of(directory_, owner_);
    if (holder == LockHolder::kTrusted) break;
    if (holder == LockHolder::kOtherUser) {
      waiter_ = std::make_unique<Waiter>(directory_, operation_);
      return {};
    }
  }
  operation_ = 0;
  logs_ = {};
  return fail(EWOULDBLOCK);
}

Status MemberLock::cover_new_logs() {
  const Lock guard(mutex_);
  return operation_ == 0 || (save_descriptor_ && !waiter_) ? Status() : lock_logs();
}

// A directory without `logs` is no member yet, and whoever may not open `logs` cannot use the pool.
Status MemberLock::lock_logs() {
  logs_ = {};
  logs_ = Descriptor(::openat(directory_, "logs", O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  return !logs_.valid() || try_flock(logs_.get(), operation_) ? Status() : fail(EWOULDBLOCK);
}

}  // namespace rsfs::disk
