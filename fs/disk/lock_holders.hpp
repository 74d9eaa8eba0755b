#pragma once

// Who holds a flock on a directory. The kernel does not tell that to a caller whom it refuses.

#include <sys/types.h>

#include <cstdint>
#include <vector>

namespace rsfs::disk {

struct ListedLock {
  pid_t pid = 0;     // The process that took the lock. A child may have inherited it.
  dev_t device = 0;  // The number in the mount table, which may differ from stat's.
  std::uint64_t inode = 0;
};

// The flocks in /proc/locks. In a container, that shows only those taken by its own processes.
std::vector<ListedLock> listed_locks();

enum class LockHolder {
  kUnknown,    // The holder has just unlocked, or is in another container.
  kOtherUser,  // Only users who cannot open the pool.
  kTrusted,    // Root, this user or `owner`, any of whom may be running rsfs.
};

LockHolder lock_holder_of(int directory, uid_t owner);

}  // namespace rsfs::disk
