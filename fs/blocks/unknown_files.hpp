#pragma once

#include "fs/pool/pool.hpp"

namespace rsfs::blocks {

// Disposes of a file that the metadata does not know: a crash left it, or its member was away when
// it was freed. It is deleted, unless the superblock says to keep unknown files: then it is set
// aside.
Status dispose_of_unknown_file(pool::Pool& pool, pool::Member& member, const std::string& name);

// Deletes a file that a commit has freed, in the background. A failure is harmless.
// Its `bytes` count as free space from now on.
void remove_in_background(pool::Member& member, std::string name, std::uint64_t bytes = 0);

// Returns once the members have done all that they were given to do in the background.
void wait_for_background(const pool::Pool& pool);

}  // namespace rsfs::blocks
