#pragma once

// What add, replace and remove share.

#include "tools/cli/access.hpp"

namespace rsfs::cli {

std::vector<std::string> member_paths(const jobs::PoolStatus& status);

// By its path or its id, as the user typed it.
Result<jobs::MemberStatus> find_disk(const jobs::PoolStatus& status, const std::string& typed);

// Performs a request whose `name`, if any, is a member as the user typed it. A list of members is
// used as given, so this also keeps the pool's service in step, and prints the new list.
Status change_members(const std::string& pool, control::Request request);

Status make_paths_absolute(control::Request& request);

}  // namespace rsfs::cli
