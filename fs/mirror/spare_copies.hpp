#pragma once

// Frees space by deleting copies of logs that are not needed. One caller at a time.

#include "fs/mirror/log.hpp"

namespace rsfs::mirror {

// Leaves a sealed log on no more than `members` of those that take files: the ones with most room
// whose copies read back whole. Only the copies that are `saved` in the members' catalogue count,
// since a crash would forget the rest. The others are deleted at once, since it may take their room
// to save the next catalogue. Says whether any copy was deleted.
bool shed_copies(pool::Pool& pool, Log& log, const LogRecord& saved, std::size_t members);

// Cuts the inner parity off a sealed log's copies on members that have less than `bytes` free.
// Repairing the log puts it back.
void shed_parity(pool::Pool& pool, Log& log, std::uint64_t bytes);

// Where a member holds an open log twice, and the two files are equal, deletes one.
void shed_twins(pool::Pool& pool, const LogRecord& record);

}  // namespace rsfs::mirror
