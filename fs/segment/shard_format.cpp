#include "fs/segment/shard_format.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "fs/base/checksum.hpp"

namespace rsfs::segment {
namespace {

constexpr std::size_t kPageBytes = kBlockBytes - kChecksumBytes;  // The payload of a table's block.
constexpr std::size_t kChecksumsPerBlock = kPageBytes / kChecksumBytes;

static_assert(kMaxRows <= blocks::kInnerBlocks);

std::uint64_t table_seed(const ShardId& id, std::uint32_t rows, std::uint32_t nonce,
                         std::size_t block) {
  return seed_of({raw(id.pool), raw(id.segment), id.shard, rows, nonce, block});
}

// The checksums that one block of a table holds.
std::span<std::uint64_t> page_of(Checksums& checksums, std::size_t block) {
  const auto rest = std::span(checksums).subspan(block * kChecksumsPerBlock);
  return rest.first(std::min(rest.size(), kChecksumsPerBlock));
}

// The digest is stored after the checksums in a table. A power cut during a patch can leave intact
// blocks of two tables, and what is decoded from such a mixture is nonsense.
std::uint64_t digest_of(const Checksums& checksums) {
  return checksum(std::as_bytes(std::span(checksums)), 0);
}

MutableBytes after_stamp(MutableBytes block) { return block.subspan(kChecksumBytes); }

const codec::Code& table_code(const ShardGeometry& geometry) {
  return code_for({geometry.table_blocks, ShardGeometry::kTableParityBlocks});
}

void add_table_parity(std::span<const MutableBytes> blocks, const ShardGeometry& geometry) {
  std::vector<const void*> pages;
  std::vector<void*> parity;
  for (const MutableBytes block : blocks.first(geometry.table_blocks))
    pages.push_back(after_stamp(block).data());
  for (const MutableBytes block : blocks.subspan(geometry.table_blocks))
    parity.push_back(after_stamp(block).data());
  RSFS_ASSERT(table_code(geometry).encode(pages, parity, kPageBytes) == codec::Status::kOk);
}

struct Table {
  Checksums checksums;
  std::uint64_t digest = 0;
};

Table copy_table(MutableBytes blocks, pool::BlockMask good, const ShardGeometry& geometry) {
  Checksums entries(geometry.rows + geometry.parity_blocks + 1, kNoChecksum);
  for (std::size_t i = 0; i < geometry.table_blocks; ++i) {
    const std::span<std::uint64_t> page = page_of(entries, i);
    if (good[i])
      std::memcpy(page.data(), after_stamp(blocks_of(blocks, i)).data(), page.size_bytes());
  }
  const std::uint64_t digest = entries.back();
  entries.pop_back();
  return {std::move(entries), digest};
}

// False if too few blocks are intact.
bool restore_table(MutableBytes blocks, pool::BlockMask intact, const ShardGeometry& geometry) {
  if (intact.count() < geometry.table_blocks) return false;
  std::vector<void*> pages(blocks.size() / kBlockBytes);
  std::array<bool, pool::kMaxRunBlocks> present{};
  for (std::size_t i = 0; i < pages.size(); ++i) {
    pages[i] = after_stamp(blocks_of(blocks, i)).data();
    present.at(i) = intact[i];
  }
  return table_code(geometry).decode(pages, std::span(present).first(pages.size()), kPageBytes) ==
         codec::Status::kOk;
}

}  // namespace

ShardGeometry::ShardGeometry(std::uint32_t row_count)
    : rows(row_count),
      parity_blocks(blocks::inner_parity_count(rows)),
      table_blocks(
          static_cast<std::uint32_t>(divide_up(rows + parity_blocks + 1, kChecksumsPerBlock))) {}

std::uint64_t ShardId::checksum_of(Bytes block, std::uint32_t position) const {
  const std::uint64_t sum = checksum(block, seed_of({raw(pool), raw(segment), shard, position}));
  return sum == kNoChecksum ? 1 : sum;
}

pool::BlockMask ShardId::verify(Bytes blocks, std::uint32_t first, pool::BlockMask present,
                                const Checksums& checksums) const {
  for (std::uint32_t i = 0; i < blocks.size() / kBlockBytes; ++i) {
    if (present[i])
      present[i] = checksums.at(first + i) == checksum_of(blocks_of(blocks, i), first + i);
  }
  return present;
}

std::string ShardId::header(MemberId member, const Layout& layout) const {
  std::string block(kBlockBytes, '\0');
  pool::ShardHeader{pool, member, segment, shard, layout.shape.k, layout.cell_blocks}.encode(
      std::as_writable_bytes(std::span(block)));
  return block;
}

std::string ShardId::trailer(Checksums rows, blocks::InnerEncoder& encoder,
                             std::uint32_t nonce) const {
  const ShardGeometry geometry(static_cast<std::uint32_t>(rows.size()));
  std::string trailer(std::size_t{geometry.blocks() - geometry.table()} * kBlockBytes, '\0');
  const auto block = [&](std::size_t index) {
    return blocks_of(std::as_writable_bytes(std::span(trailer)), index - geometry.table());
  };
  std::vector<void*> parity;
  for (std::uint32_t j = 0; j < geometry.parity_blocks; ++j) {
    parity.push_back(block(geometry.parity() + j).data());
  }
  encoder.finish(parity);
  Checksums checksums = std::move(rows);
  for (std::uint32_t j = 0; j < geometry.parity_blocks; ++j) {
    checksums.push_back(checksum_of(block(geometry.parity() + j), geometry.rows + j));
  }

  checksums.push_back(digest_of(checksums));
  std::vector<MutableBytes> table;
  for (std::size_t i = 0; i < geometry.table_blocks; ++i) {
    table.push_back(block(geometry.table() + i));
    std::ranges::copy(std::as_bytes(page_of(checksums, i)), after_stamp(table.back()).begin());
  }
  for (std::size_t j = 0; j < ShardGeometry::kTableParityBlocks; ++j) {
    table.push_back(block(geometry.table_parity() + j));
  }
  add_table_parity(table, geometry);
  for (std::size_t i = 0; i < table.size(); ++i) {
    stamp(table[i], table_seed(*this, geometry.rows, nonce, i));
  }
  return trailer;
}

pool::BlockMask ShardId::verify_table(Bytes blocks, pool::BlockMask present, std::uint32_t rows,
                                      std::uint32_t nonce) const {
  for (std::size_t i = 0; i < blocks.size() / kBlockBytes; ++i) {
    present[i] = present[i] && is_stamped(blocks_of(blocks, i), table_seed(*this, rows, nonce, i));
  }
  return present;
}

ChecksumTable read_table(MutableBytes blocks, pool::BlockMask intact,
                         const ShardGeometry& geometry) {
  const pool::BlockMask all = pool::first_blocks(geometry.table_blocks);
  const bool is_intact = (intact & all) == all;
  if (!is_intact && restore_table(blocks, intact, geometry)) {
    Table restored = copy_table(blocks, all, geometry);
    if (restored.digest == digest_of(restored.checksums))
      return {std::move(restored.checksums), true};
  }
  return {copy_table(blocks, intact, geometry).checksums, is_intact};
}

}  // namespace rsfs::segment
