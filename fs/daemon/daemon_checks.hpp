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

// Where a daemon has this pool mounted. Empty if none has.
std::string find_mountpoint(const std::string& pool);

// Returns once every member's directory holds something, or after `limit`. False if the
// descriptor `interruption` gets input first.
bool await_members(const std::vector<std::string>& paths, Duration limit, int interruption);

}  // namespace rsfs::daemon
