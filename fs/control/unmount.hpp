#pragma once

#include "fs/control/mount_table.hpp"

namespace rsfs::control {

// What becomes of copies of the mount in other mount namespaces, such as containers'.
enum class Copies { kCutOff, kKeep };

// Unmounts a pool, and returns once everything is durable and, unless the pool stays mounted
// elsewhere, once the daemon has let go. Gives warnings.
Result<std::vector<std::string>> unmount(const Mount& mount, Copies copies);

}  // namespace rsfs::control
