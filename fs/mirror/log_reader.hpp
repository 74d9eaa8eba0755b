#pragma once

#include "fs/mirror/catalogue.hpp"
#include "fs/pool/block_read.hpp"
#include "fs/pool/pool.hpp"

namespace rsfs::mirror {

// Reads one log from its copies, taking each frame from any copy that has it intact.
class LogReader {
 public:
  LogReader(pool::Pool& pool, const LogRecord& record) : pool_(pool), record_(record) {}

  // Reads frames that are known to exist, and are not parity. In a sealed log, one that no copy has
  // intact is restored from the parity.
  Status read(std::uint64_t first, MutableBytes out);

  struct Recovered {
    std::string blocks;    // The frames up to the last append that is whole.
    bool damaged = false;  // Frames that had been synced are lost.
  };
  // Finds where an open log ends, by merging all of its copies.
  Result<Recovered> recover();

  // Whether a member that is in use gave a bad frame.
  [[nodiscard]] bool met_damage() const { return met_damage_; }

 private:
  std::vector<bool> read_what_there_is(std::uint64_t first, MutableBytes out);
  pool::BlockMask merge(std::uint64_t first, MutableBytes out);
  std::optional<pool::BlockMask> read_copy(const LogCopy& copy, std::uint64_t first,
                                           MutableBytes out, Instant deadline);
  Status restore_from_parity(std::uint64_t first, MutableBytes out, std::vector<bool>& good);

  pool::Pool& pool_;
  const LogRecord& record_;
  bool met_damage_ = false;
};

}  // namespace rsfs::mirror
