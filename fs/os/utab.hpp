#pragma once

// Given an absolute path by root, umount(8) learns the type only from statfs, which says "fuse",
// and so passes over umount.fuse.rsfs. It looks further if the path is in its own table, utab.
// Only root can write that table.

#include <string>

#include "fs/base/result.hpp"

namespace rsfs::os {

// Makes umount(8) call our helper for this mountpoint.
Status add_to_utab(const std::string& mountpoint);
// Removes the entry, unless something is mounted there. An entry that stays behind does no harm.
void remove_from_utab(const std::string& mountpoint);

}  // namespace rsfs::os
