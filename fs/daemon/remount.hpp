#pragma once

#include "fs/daemon/daemon_options.hpp"

namespace rsfs::daemon {

// Changes the flags of a running pool's mount, and commits all that has been written. The daemon
// keeps its own options, and keeps the pool open as it was: a pool that cannot write is refused rw.
Status remount(const std::string& mountpoint, const MountOptions& options);

}  // namespace rsfs::daemon
