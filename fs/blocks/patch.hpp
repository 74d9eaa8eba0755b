#pragma once

#include <map>

#include "fs/pool/pool.hpp"

namespace rsfs::blocks {

struct RepairCounts {
  std::uint64_t bytes_read = 0;
  std::uint64_t bad_blocks = 0;
  std::uint64_t repaired_blocks = 0;

  RepairCounts& operator+=(const RepairCounts& other) {
    bytes_read += other.bytes_read;
    bad_blocks += other.bad_blocks;
    repaired_blocks += other.repaired_blocks;
    return *this;
  }
};

// Good bytes for the bad blocks of one file. Writing them in place needs no free space, makes a
// disk remap its sectors, and cannot harm the blocks around them.
class Patch {
 public:
  explicit Patch(std::string name) : name_(std::move(name)) {}

  void add(std::uint64_t block, Bytes bytes);
  // Reads the blocks from `first`, and adds those that differ from `expected`.
  void compare(pool::Member& member, std::uint64_t first, Bytes expected);
  // How many blocks have been added, applied or not.
  [[nodiscard]] std::uint64_t blocks() const { return blocks_; }
  [[nodiscard]] std::uint64_t pending_bytes() const { return pending_bytes_; }

  // Writes and syncs what has been added, making the file if it is not there.
  Status apply(pool::Pool& pool, pool::Member& member);

 private:
  std::string name_;
  std::map<std::uint64_t, std::string> runs_;  // By first block.
  std::uint64_t blocks_ = 0;
  std::uint64_t pending_bytes_ = 0;
};

// Makes the next read of the file come from the medium.
pool::Pending<Status> uncache(const pool::Member& member, const std::string& name);

}  // namespace rsfs::blocks
