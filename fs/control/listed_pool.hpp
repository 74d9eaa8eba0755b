#pragma once

#include "fs/control/directories.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::control {

// Whether a list of members means the pool of a process that holds these directories open. It may
// not, since a disk of some other pool can be mounted at one member's path. Reads labels, and so
// wakes disks, only when the process holds too few of the list to leave no doubt.
bool is_listed_pool(const std::vector<DirectoryId>& held, const std::vector<DirectoryInfo>& listed,
                    const pool::Options& options);

}  // namespace rsfs::control
