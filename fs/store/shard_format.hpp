#pragma once

// A shard file: a header, the rows, and once it is finished a trailer, which is the table of
// checksums, the inner parity, and the table again.

#include "fs/pool/block_read.hpp"
#include "fs/pool/shard_header.hpp"
#include "fs/store/inner_code.hpp"
#include "fs/store/segment.hpp"

namespace rsfs::store {

// One for each row, and in a table then one for each block of inner parity.
using Checksums = std::vector<std::uint64_t>;

// Stands for a checksum that is lost, or for a block that was. No block matches it.
inline constexpr std::uint64_t kNoChecksum = 0;

// Where things are in a finished shard file, in blocks.
struct ShardGeometry {
  explicit ShardGeometry(std::uint32_t row_count);

  static constexpr std::uint32_t kFirstRow = 1;

  [[nodiscard]] std::uint32_t table(unsigned copy) const {
    return kFirstRow + rows + copy * (table_blocks + parity_blocks);
  }
  [[nodiscard]] std::uint32_t parity() const { return table(0) + table_blocks; }
  [[nodiscard]] std::uint32_t blocks() const { return table(1) + table_blocks; }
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
  [[nodiscard]] std::string trailer(Checksums rows, InnerEncoder& encoder,
                                    std::uint32_t nonce) const;
  // Copies what the intact blocks of one table say into `checksums`, and gives those blocks.
  pool::BlockMask read_table(Bytes table, pool::BlockMask present, const ShardGeometry& geometry,
                             std::uint32_t nonce, Checksums& checksums) const;
};

}  // namespace rsfs::store
