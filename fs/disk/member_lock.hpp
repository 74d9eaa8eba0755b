#pragma once

#include <memory>

#include "fs/base/descriptor.hpp"
#include "fs/base/mutex.hpp"
#include "fs/disk/disk.hpp"

namespace rsfs::disk {

// Keeps other rsfs processes off a member. Thread-safe.
//
// Release 1.0 knows only a flock on the member's directory, but any user who can read that
// directory can take one too. So there is a second flock, on `logs`, which only the pool's owner
// can open. When other users alone hold the first, the second is enough to go ahead. Their lock
// then keeps an old release from writing, and ours is queued to follow it.
class MemberLock {
 public:
  // With `save_descriptor`, the lock on `logs` is kept only while other users hold the first lock.
  MemberLock(int directory, uid_t owner, bool save_descriptor);
  ~MemberLock();

  // These fail with EWOULDBLOCK if another rsfs process may have the member.
  Status take(LockMode lock);
  // Locks `logs` after that directory has been created.
  Status cover_new_logs();

 private:
  class Waiter;

  Status lock_logs() RSFS_REQUIRES(mutex_);

  const int directory_;
  const uid_t owner_;
  const bool save_descriptor_;
  Mutex mutex_;
  int operation_ RSFS_GUARDED_BY(mutex_) = 0;  // LOCK_SH or LOCK_EX, once the member is locked.
  Descriptor logs_ RSFS_GUARDED_BY(mutex_);
  std::unique_ptr<Waiter> waiter_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::disk
