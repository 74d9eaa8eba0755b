#pragma once

#include "fs/daemon/daemon_options.hpp"

namespace rsfs::daemon {

struct DaemonOptions {
  std::string pool;  // As it was given: members joined by colons, or one of them.
  std::string mountpoint;
  std::string source;  // What the mount table is to show. Empty leaves that to the daemon.
  std::string config;  // The service's file, if these options come from one.
  MountOptions mount;
  bool foreground = false;
};

// Mounts a pool and serves it. The process must have no other thread yet.
//
// In the background, this returns as soon as the mount is usable, while a child serves it. In the
// foreground, it returns when the pool has been unmounted, by a command or a signal, and closed.
// Fails with EALREADY if this pool is mounted at this mountpoint.
Status run_daemon(const DaemonOptions& options);

}  // namespace rsfs::daemon
