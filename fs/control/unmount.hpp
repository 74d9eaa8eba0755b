#pragma once

#include "fs/os/mount_table.hpp"

namespace rsfs::control {

// What becomes of copies of the mount in other mount namespaces, such as containers'.
enum class Copies { kCutOff, kKeep };

// Unmounts a pool, and returns once everything is durable and, unless the pool stays mounted
// elsewhere, once the daemon has let go. Gives warnings.
Result<std::vector<std::string>> unmount(const os::Mount& mount, Copies copies);

// Also unmounts a pool that is in use, and cuts off the programs that use it. If the daemon is
// stuck, aborts its connection to the kernel, which frees all that wait for it. That may leave a
// thread behind, so the process should end afterwards.
Result<std::vector<std::string>> force_unmount(const os::Mount& mount);

}  // namespace rsfs::control
