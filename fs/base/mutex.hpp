// Mutexes whose use Clang checks at compile time (-Wthread-safety). A field says which mutex guards
// it, and a function says which mutexes its caller must hold. GCC ignores the annotations.
//
// Clang checks a lambda as a function of its own, so a lambda that runs under a lock says so:
//   changed_.wait(mutex_, [this]() RSFS_REQUIRES(mutex_) { return done_; });
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <shared_mutex>

#ifdef __clang__
#define RSFS_LOCK_ATTRIBUTE(attribute) __attribute__((attribute))
#else
#define RSFS_LOCK_ATTRIBUTE(attribute)
#endif

// For fields. The second guards what a pointer points to.
#define RSFS_GUARDED_BY(mutex) RSFS_LOCK_ATTRIBUTE(guarded_by(mutex))
#define RSFS_POINTEE_GUARDED_BY(mutex) RSFS_LOCK_ATTRIBUTE(pt_guarded_by(mutex))

// For functions: the mutexes that the caller must hold, or must not hold.
#define RSFS_REQUIRES(...) RSFS_LOCK_ATTRIBUTE(requires_capability(__VA_ARGS__))
#define RSFS_REQUIRES_SHARED(...) RSFS_LOCK_ATTRIBUTE(requires_shared_capability(__VA_ARGS__))
#define RSFS_EXCLUDES(...) RSFS_LOCK_ATTRIBUTE(locks_excluded(__VA_ARGS__))

// For functions that return with a mutex locked or unlocked.
#define RSFS_ACQUIRE(...) RSFS_LOCK_ATTRIBUTE(acquire_capability(__VA_ARGS__))
#define RSFS_ACQUIRE_SHARED(...) RSFS_LOCK_ATTRIBUTE(acquire_shared_capability(__VA_ARGS__))
#define RSFS_TRY_ACQUIRE(...) RSFS_LOCK_ATTRIBUTE(try_acquire_capability(__VA_ARGS__))
#define RSFS_RELEASE(...) RSFS_LOCK_ATTRIBUTE(release_capability(__VA_ARGS__))
#define RSFS_RELEASE_SHARED(...) RSFS_LOCK_ATTRIBUTE(release_shared_capability(__VA_ARGS__))

// For code that the analysis cannot follow. Each use needs a comment that says why it is safe.
// The first tells Clang that a mutex is held once the function has been called. The second
// switches the analysis off inside the function.
#define RSFS_ASSUME_HELD(...) RSFS_LOCK_ATTRIBUTE(assert_capability(__VA_ARGS__))
#define RSFS_ASSUME_HELD_SHARED(...) RSFS_LOCK_ATTRIBUTE(assert_shared_capability(__VA_ARGS__))
#define RSFS_NO_LOCK_ANALYSIS RSFS_LOCK_ATTRIBUTE(no_thread_safety_analysis)

namespace rsfs {

class RSFS_LOCK_ATTRIBUTE(capability("mutex")) Mutex {
 public:
  void lock() RSFS_ACQUIRE() { mutex_.lock(); }
  [[nodiscard]] bool try_lock() RSFS_TRY_ACQUIRE(true) { return mutex_.try_lock(); }
  void unlock() RSFS_RELEASE() { mutex_.unlock(); }
  // Tells Clang that the mutex is held, as in a callback that is always run under it.
  void assume_held() const RSFS_ASSUME_HELD() {}

 private:
  friend class Condition;
  std::mutex mutex_;
};

// Holds a mutex until the end of the scope, except between unlock() and lock().
class RSFS_LOCK_ATTRIBUTE(scoped_lockable) Lock {
 public:
  explicit Lock(Mutex& mutex) RSFS_ACQUIRE(mutex) : lock_(mutex) {}
  // Takes over a mutex that try_lock() has locked.
  Lock(Mutex& mutex, std::adopt_lock_t adopt) RSFS_REQUIRES(mutex) : lock_(mutex, adopt) {}
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock() RSFS_RELEASE() {}

  void unlock() RSFS_RELEASE() { lock_.unlock(); }
  void lock() RSFS_ACQUIRE() { lock_.lock(); }

 private:
  std::unique_lock<Mutex> lock_;
};

// Releases a mutex that the caller holds, and locks it again at the end of the scope.
class RSFS_LOCK_ATTRIBUTE(scoped_lockable) Unlock {
 public:
  explicit Unlock(Mutex& mutex) RSFS_RELEASE(mutex) : mutex_(mutex) { mutex_.unlock(); }
  Unlock(const Unlock&) = delete;
  Unlock& operator=(const Unlock&) = delete;
  ~Unlock() RSFS_RELEASE() { mutex_.lock(); }

 private:
  Mutex& mutex_;
};

// A condition variable. Each wait releases the mutex while it sleeps. The timed waits return the
// last value of `ready`.
class Condition {
 public:
  void notify_one() { condition_.notify_one(); }
  void notify_all() { condition_.notify_all(); }

  template <typename Ready>
  void wait(Mutex& mutex, Ready ready) RSFS_REQUIRES(mutex) {
    Borrowed held(mutex);
    condition_.wait(held.lock, ready);
  }

  template <typename TimePoint, typename Ready>
  bool wait_until(Mutex& mutex, TimePoint deadline, Ready ready) RSFS_REQUIRES(mutex) {
    Borrowed held(mutex);
    return condition_.wait_until(held.lock, deadline, ready);
  }

  template <typename Duration, typename Ready>
  bool wait_for(Mutex& mutex, Duration limit, Ready ready) RSFS_REQUIRES(mutex) {
    Borrowed held(mutex);
    return condition_.wait_for(held.lock, limit, ready);
  }

 private:
  // The caller's lock in the form that std::condition_variable needs. The mutex stays locked.
  struct Borrowed {
    explicit Borrowed(Mutex& mutex) : lock(mutex.mutex_, std::adopt_lock) {}
    ~Borrowed() { lock.release(); }
    std::unique_lock<std::mutex> lock;
  };

  std::condition_variable condition_;
};

// A mutex for many readers or one writer. The locks on it outlive the functions that take them, so
// they are std::shared_lock and std::unique_lock, and their owners call assume_held().
class RSFS_LOCK_ATTRIBUTE(capability("mutex")) SharedMutex {
 public:
  void lock() RSFS_ACQUIRE() { mutex_.lock(); }
  void unlock() RSFS_RELEASE() { mutex_.unlock(); }
  void lock_shared() RSFS_ACQUIRE_SHARED() { mutex_.lock_shared(); }
  void unlock_shared() RSFS_RELEASE_SHARED() { mutex_.unlock_shared(); }
  void assume_held() const RSFS_ASSUME_HELD() {}
  void assume_held_shared() const RSFS_ASSUME_HELD_SHARED() {}

 private:
  std::shared_mutex mutex_;
};

}  // namespace rsfs
