#pragma once

// Writes, checks and erases a member's labels and directories. These run on its I/O queue.

#include "fs/pool/superblock.hpp"

namespace rsfs::pool {

// Makes whichever of a member's directories it lacks, durably.
Status make_directories(disk::Disk& disk);

// Overwrites one of the two label files in place, so that it needs no free space.
Status write_label_file(disk::Disk& disk, std::size_t slot, const std::string& bytes);

// Counts the blocks of both label files that hold no copy of a label of this member and pool.
Result<std::uint64_t> count_bad_label_blocks(disk::Disk& disk, MemberId member,
                                             const Superblock& superblock);

// Whether the directory has no log and no shard file.
Result<bool> holds_no_files(disk::Disk& disk);

// Takes all of rsfs's files out of a directory that is no longer a member.
Status erase_member(disk::Disk& disk);

}  // namespace rsfs::pool
