#pragma once

// Winning room back from copies of logs that can be done without. One caller at a time.

#include "fs/store/log.hpp"

namespace rsfs::store {

// Leaves a sealed log on no more than `members` of those that take files: the ones with most room
// whose copies read back whole. The other copies there are deleted at once, since it may take their
// room to save the catalogue. Says whether any was.
bool shed_copies(pool::Pool& pool, Log& log, std::size_t members);

// Where a member holds an open log twice, and the two files are equal, deletes one.
void shed_twins(pool::Pool& pool, const LogRecord& record);

}  // namespace rsfs::store
