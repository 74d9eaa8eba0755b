#pragma once

#include "fs/segment/shard_reader.hpp"

namespace rsfs::segment {

// Decodes the blocks that some shards lack in a range of rows, from the same rows of the others.
class RowDecoder {
 public:
  RowDecoder(ShardReader& reader, std::uint32_t first_row, std::uint32_t rows);

  // A shard's part of the rows. Its buffer is allocated on the first call.
  Slice& slice(std::uint32_t shard);
  // The owner of a slice's buffer.
  [[nodiscard]] std::shared_ptr<const void> owner(std::uint32_t shard) const {
    return buffers_[shard];
  }
  // Uses a slice that has been fetched already, if it covers the rows. Decoded blocks go into it
  // too.
  void adopt(const Slice& fetched);

  // Makes the wanted shards whole, reading as few others as it takes. False if some block is lost.
  bool recover(std::span<const std::uint32_t> wanted);

 private:
  [[nodiscard]] pool::BlockMask lacking(std::span<const std::uint32_t> wanted) const;
  [[nodiscard]] std::uint32_t shortfall(pool::BlockMask rows) const;
  void fetch_more(std::span<const std::uint32_t> wanted, bool patient);
  void decode(std::span<const std::uint32_t> wanted);
  void decode_rows(std::span<const std::uint32_t> wanted, std::uint32_t first, std::uint32_t count);

  ShardReader& reader_;
  const pool::Shape shape_;
  const std::uint32_t first_row_;
  const std::uint32_t rows_;
  std::vector<Slice> slices_;
  std::vector<std::shared_ptr<Buffer>> buffers_;
};

}  // namespace rsfs::segment
