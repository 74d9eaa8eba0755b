#pragma once

#include <bitset>

#include "fs/pool/member.hpp"

namespace rsfs::pool {

inline constexpr std::size_t kMaxRunBlocks = 256;

// One bit for each block of a run.
using BlockMask = std::bitset<kMaxRunBlocks>;

inline BlockMask first_blocks(std::size_t count) { return ~BlockMask() >> (kMaxRunBlocks - count); }

struct BlocksRead {
  BlockMask present;
  bool failed = false;  // The disk gave an error, other than that the file is not there.
};

// Reads whole blocks, going on past any that fail: one bad sector costs one block.
BlocksRead read_blocks(disk::Disk& disk, const std::string& name, std::uint64_t first_block,
                       MutableBytes out);

// A read of a run of blocks from a member, begun on construction. One that is given up never
// touches `out` afterwards.
class BlockRead {
 public:
  BlockRead(Member& member, std::string name, std::uint64_t first_block, MutableBytes out);

  // The blocks that were read, not yet verified. Nothing if the member has not answered by the
  // deadline, or is not there to answer. Once only.
  std::optional<BlockMask> finish(Instant deadline);

 private:
  Member* member_;
  MutableBytes out_;
  std::shared_ptr<Buffer> staging_;  // What a drive's thread reads into.
  std::optional<Pending<Result<BlocksRead>>> pending_;
};

}  // namespace rsfs::pool
