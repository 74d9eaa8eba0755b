#pragma once

// A shard file: a header, the rows, and once it is finished a trailer, which is the table of
// checksums, the inner parity, and the table's own parity.

#include "fs/blocks/inner_code.hpp"
#include "fs/pool/block_read.hpp"
#include "fs/pool/shard_header.hpp"
#include "fs/segment/segment.hpp"

namespace rsfs::segment {

// One checksum for each row. In a table, these are followed by one for each block of inner parity.
using Checksums = std::vector<std::uint64_t>;

// Stands for a checksum that is lost, or for the checksum of a lost block. No block matches it.
inline constexpr std::uint64_t kNoChecksum = 0;

// Where things are in a finished shard file, in blocks.
struct ShardGeometry {
  explicit ShardGeometry(std::uint32_t row_count);

  static constexpr std::uint32_t kFirstRow = 1;
  // As many blocks as the longest table has. A mere copy would be lost to two unlucky sectors.
  static constexpr std::uint32_t kTableParityBlocks = 9;

  [[nodiscard]] std::uint32_t table() const { return kFirstRow + rows; }
  [[nodiscard]] std::uint32_t parity() const { return table() + table_blocks; }
  [[nodiscard]] std::uint32_t table_parity() const { return parity() + parity_blocks; }
  [[nodiscard]] std::uint32_t blocks() const { return table_parity() + kTableParityBlocks; }
  [[nodiscard]] std::uint64_t bytes() const { return std::uint64_t{blocks()} * kBlockBytes; }

  std::uint32_t rows;
  std::uint32_t parity_blocks;
  std::uint32_t table_blocks;
};

// Names one shard. Every checksum is seeded with it, so a misplaced or stale block is a bad one.
struct ShardId {
  PoolId pool{};
  SegmentId segment{};
  std::uint32_t shard = 0;

  // `position` is a row, or counts on through the inner parity.
  [[nodiscard]] std::uint64_t checksum_of(Bytes block, std::uint32_t position) const;
  // Which of the `present` blocks match their checksums.
  [[nodiscard]] pool::BlockMask verify(Bytes blocks, std::uint32_t first, pool::BlockMask present,
                                       const Checksums& checksums) const;
  [[nodiscard]] std::string header(MemberId member, const Layout& layout) const;

  // `rows` has one checksum for each row, and `encoder` has had all of them.
  [[nodiscard]] std::string trailer(Checksums rows, blocks::InnerEncoder& encoder,
                                    std::uint32_t nonce) const;
  // Which of the `present` blocks of a table, and of any parity that follows it, are intact.
  [[nodiscard]] pool::BlockMask verify_table(Bytes blocks, pool::BlockMask present,
                                             std::uint32_t rows, std::uint32_t nonce) const;
};

struct ChecksumTable {
  Checksums checksums;    // kNoChecksum for those of a bad block that could not be restored.
  bool is_whole = false;  // No checksum is lost.
};

// `blocks` are a table and then its parity.
ChecksumTable read_table(MutableBytes blocks, pool::BlockMask intact,
                         const ShardGeometry& geometry);

}  // namespace rsfs::segment
