#include "fs/store/shard_format.hpp"

#include <algorithm>
#include <cstring>

#include "fs/base/checksum.hpp"

namespace rsfs::store {
namespace {

constexpr std::size_t kChecksumsPerBlock = kBlockBytes / kChecksumBytes - 1;

static_assert(kMaxRows <= kInnerBlocks);

std::uint64_t table_seed(const ShardId& id, std::uint32_t rows, std::uint32_t nonce,
                         std::size_t block) {
  return seed_of({raw(id.pool), raw(id.segment), id.shard, rows, nonce, block});
}

// The checksums that one block of a table holds.
std::span<std::uint64_t> page_of(Checksums& checksums, std::size_t block) {
  const auto rest = std::span(checksums).subspan(block * kChecksumsPerBlock);
  return rest.first(std::min(rest.size(), kChecksumsPerBlock));
}

}  // namespace

ShardGeometry::ShardGeometry(std::uint32_t row_count)
    : rows(row_count),
      parity_blocks(inner_parity_count(rows)),
      table_blocks(
          static_cast<std::uint32_t>(divide_up(rows + parity_blocks, kChecksumsPerBlock))) {}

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

std::string ShardId::trailer(Checksums rows, InnerEncoder& encoder, std::uint32_t nonce) const {
  const ShardGeometry geometry(static_cast<std::uint32_t>(rows.size()));
  std::string trailer(std::size_t{geometry.blocks() - geometry.table(0)} * kBlockBytes, '\0');
  const auto block = [&](std::size_t index) {
    return blocks_of(std::as_writable_bytes(std::span(trailer)), index - geometry.table(0));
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
  for (std::size_t i = 0; i < geometry.table_blocks; ++i) {
    const MutableBytes first = block(geometry.table(0) + i);
    std::ranges::copy(std::as_bytes(page_of(checksums, i)), first.subspan(kChecksumBytes).begin());
    stamp(first, table_seed(*this, geometry.rows, nonce, i));
    std::ranges::copy(first, block(geometry.table(1) + i).begin());
  }
  return trailer;
}

pool::BlockMask ShardId::read_table(Bytes table, pool::BlockMask present,
                                    const ShardGeometry& geometry, std::uint32_t nonce,
                                    Checksums& checksums) const {
  checksums.resize(geometry.rows + geometry.parity_blocks, kNoChecksum);
  for (std::size_t i = 0; i < geometry.table_blocks; ++i) {
    const Bytes block = blocks_of(table, i);
    present[i] = present[i] && is_stamped(block, table_seed(*this, geometry.rows, nonce, i));
    const std::span<std::uint64_t> page = page_of(checksums, i);
    if (present[i]) std::memcpy(page.data(), &block[kChecksumBytes], page.size_bytes());
  }
  return present;
}

}  // namespace rsfs::store
