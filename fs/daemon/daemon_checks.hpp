#pragma once

// What is done before a pool is opened for mounting.

#include "fs/control/discovery.hpp"
#include "fs/daemon/daemon_options.hpp"

namespace rsfs::daemon {

// Refuses what cannot work, judging by paths alone. `mountpoint` is resolved.
Status check_layout(const std::vector<std::string>& members, const std::string& mountpoint,
                    const MountOptions& options);

// Refuses a mountpoint that is absent or in use. Takes away a mount whose daemon has died.
// Says whether the mountpoint holds files, which the pool would hide.
Result<bool> prepare_mountpoint(const std::string& mountpoint, const MountOptions& options);

// The process that has this pool open. Its mountpoint is empty unless it is a daemon.
control::Greeting find_host(const std::string& pool);

// Whether the pool on this mountpoint is that process's. A daemon's own word is not enough: after a
// lazy unmount, another pool may be in its place.
bool is_served_by(const std::string& mountpoint, std::uint32_t pid);

// Returns once every member's directory holds something, or after `limit`. False if the
// descriptor `interruption` gets input first.
bool await_members(const std::vector<std::string>& paths, Duration limit, int interruption);

}  // namespace rsfs::daemon
