#pragma once

#include <bitset>

#include "fs/pool/member.hpp"

namespace rsfs::pool {

inline constexpr std::size_t kMaxRunBlocks = 256;

// One bit for each block of a run.
using BlockMask = std::bitset<kMaxRunBlocks>;

inline BlockMask first_blocks(std::size_t count) { return ~BlockMask() >> (kMaxRunBlocks - count); }

// Says which blocks of a run could be read.
struct BlocksRead {
  BlockMask present;
  bool failed = false;  // The disk gave an error, other than that the file is not there.
};

// Reads whole blocks, going on past any that fail: one bad sector costs one block.
BlocksRead read_blocks(disk::Disk& disk, const std::string& name, std::uint64_t first_block,
                       MutableBytes out);

// Reads a run of blocks from a member in the background, starting on construction. A read that is
// abandoned never touches `out` afterwards.
class BlockRead {
 public:
  BlockRead(Member& member, std::string name, std::uint64_t first_block, MutableBytes out);

  // The blocks that were read, not yet verified. Nothing if the member has not answered by the
  // deadline, or is not there to answer. Call this only once.
  std::optional<BlockMask> finish(Instant deadline);

 private:
  Member* member_;
  MutableBytes out_;
  std::shared_ptr<Buffer> staging_;  // The I/O thread reads into this buffer.
  std::optional<Pending<Result<BlocksRead>>> pending_;
};

}  // namespace rsfs::pool
