#pragma once

// From a POOL argument to the process that has the pool open.
//
// A mount leads to its daemon by its device number. A member leads there by the kernel's list of
// who has locked which directory, so a copy of a pool is never taken for the original. Only that
// process is contacted, and it is believed only if it runs as root, as this user, or as the owner
// of that mount or member. A process that has only a stray disk among the members is passed over.

#include "fs/control/client.hpp"
#include "fs/control/directories.hpp"
#include "fs/engine/engine.hpp"
#include "fs/os/mount_table.hpp"

namespace rsfs::control {

// What a POOL argument names: a mount, or else members.
struct Location {
  std::optional<os::Mount> mount;
  std::vector<std::string> paths;
  std::vector<DirectoryInfo> infos;  // One for each path.
};

Result<Location> locate(std::string_view pool);

// ENOTCONN if the daemon has died.
Result<Client> connect_to_daemon(const os::Mount& mount);

// Either the process that has the pool, or the pool itself.
struct Reached {
  std::optional<Client> host;
  std::unique_ptr<engine::Engine> engine;
};

// Opens the pool unless another process serves it. Waits for one that is about to let go.
Result<Reached> reach(const Location& location, pool::Options options);

// The error that names the process which has the pool open.
Error in_use_by(const Greeting& host);

}  // namespace rsfs::control
