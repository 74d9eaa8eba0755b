#pragma once

// Where a segment's bytes are. A *row* is the block at one position in every shard, and is a
// codeword. A stripe is `cell_blocks` rows; the last one may have fewer. Data fills a stripe's
// first cell, then its second, and so on.

#include <rsfs/codec.hpp>
#include <vector>

#include "fs/base/bytes.hpp"
#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::segment {

inline constexpr std::uint32_t kMaxRows = 4096;
inline constexpr std::uint32_t kMaxCellBlocks = 256;

// The shape, cell size and members of a segment. Many segments share one Layout.
struct Layout {
  pool::Shape shape;
  std::uint32_t cell_blocks = 0;
  std::vector<MemberId> members;  // By shard: data first, then parity.

  [[nodiscard]] std::uint64_t row_bytes() const { return std::uint64_t{shape.k} * kBlockBytes; }
  [[nodiscard]] std::uint64_t stripe_bytes() const { return row_bytes() * cell_blocks; }
  [[nodiscard]] std::uint32_t rows_for(std::uint64_t bytes) const {
    return static_cast<std::uint32_t>(divide_up(bytes, row_bytes()));
  }
  [[nodiscard]] bool has(MemberId member) const;
  auto operator<=>(const Layout&) const = default;
};

// The code of a shape that has parity. It lasts as long as the process. Thread-safe.
const codec::Code& code_for(pool::Shape shape);
// Whether parity shards written for one shape are the first of those for the other.
bool shares_parity(pool::Shape a, pool::Shape b);

// Blocks that follow each other both in one shard and in the segment's data.
struct Run {
  std::uint32_t shard = 0;
  std::uint32_t first_row = 0;
  std::uint32_t rows = 0;
};

struct Segment {
  SegmentId id{};
  const Layout* layout = nullptr;
  std::uint32_t rows = 0;  // How many rows are on the members.
  // Drawn when its length is fixed. It goes into the stamps of its checksum tables, so that a
  // table from a closing that never committed is not believed.
  std::uint32_t nonce = 0;

  [[nodiscard]] std::uint64_t data_bytes() const { return rows * layout->row_bytes(); }
  // From a block of the data to the end of its cell.
  [[nodiscard]] Run run_from(std::uint64_t block) const;
  // The block of the data that a data shard has in a row.
  [[nodiscard]] std::uint64_t block_at(std::uint32_t shard, std::uint32_t row) const;
};

}  // namespace rsfs::segment
