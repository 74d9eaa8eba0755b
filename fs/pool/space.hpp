#pragma once

// The members' free space, and their ballast.

#include "fs/pool/pool.hpp"

namespace rsfs::pool {

// Asks every online member how full it is. One that does not answer soon keeps its last figure.
void refresh_space(const Pool& pool);

// The room on each member that takes files, above `reserve`, by the last figures. Members of one
// filesystem get equal shares of it.
std::vector<Room> find_rooms(const Pool& pool, std::uint64_t reserve);

// The placement of the pool's own policy in those rooms.
Placement find_placement(const Pool& pool, std::uint64_t reserve = 0);

// The bytes in an online member's directory of files that were set aside.
std::uint64_t measure_aside(const Member& member);

// The smallest of the members' shares of their filesystems' sizes.
std::uint64_t smallest_share(std::span<Member* const> members);

// Ballast is a file that holds space for the day when another program fills the filesystem.
// This creates it on the members that lack it and have room to spare.
Status restore_ballast(Pool& pool);
void drop_ballast(Member& member);

}  // namespace rsfs::pool
