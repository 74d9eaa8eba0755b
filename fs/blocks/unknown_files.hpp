#pragma once

#include "fs/pool/pool.hpp"

namespace rsfs::blocks {

// Disposes of a file that the metadata does not know: a crash left it, or its member was away when
// it was freed. It is deleted, unless the superblock says to keep unknown files: then it is set
// aside.
Status dispose_of_unknown_file(pool::Pool& pool, pool::Member& member, const std::string& name);

// Deletes a file in the background, before any later write to the member. A failure is harmless.
void remove_in_background(pool::Member& member, const std::string& name);

struct FreedFile {
  std::string name;
  std::uint64_t bytes = 0;
};

// Deletes files whose names are never used again, so that later writes need not wait for that.
// Their bytes count as free space from now on.
void remove_freed_files(pool::Member& member, std::span<const FreedFile> files);

// Returns once the members have done all that they were given to do in the background.
void wait_for_background(const pool::Pool& pool);

}  // namespace rsfs::blocks
