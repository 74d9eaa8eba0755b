#include "fs/segment/row_decoder.hpp"

#include <algorithm>
#include <array>

#include "fs/base/buffer_pool.hpp"

namespace rsfs::segment {

RowDecoder::RowDecoder(ShardReader& reader, std::uint32_t first_row, std::uint32_t rows)
    : reader_(reader),
      shape_(reader.segment().layout->shape),
      first_row_(first_row),
      rows_(rows),
      slices_(shape_.width()),
      buffers_(shape_.width()) {}

Slice& RowDecoder::slice(std::uint32_t shard) {
  Slice& slice = slices_[shard];
  if (slice.bytes.empty()) {
    buffers_[shard] = borrow_buffer(rows_ * kBlockBytes);
    slice = {shard, first_row_, blocks_of(buffers_[shard]->bytes(), 0, rows_)};
  }
  return slice;
}

void RowDecoder::adopt(const Slice& fetched) {
  if (fetched.first_row > first_row_ || fetched.first_row + fetched.rows() < first_row_ + rows_)
    return;
  const std::uint32_t skip = first_row_ - fetched.first_row;
  slices_[fetched.shard] = {fetched.shard,
                            first_row_,
                            blocks_of(fetched.bytes, skip, rows_),
                            (fetched.good >> skip) & pool::first_blocks(rows_),
                            fetched.answered,
                            fetched.checksums};
}

bool RowDecoder::recover(std::span<const std::uint32_t> wanted) {
  for (const std::uint32_t shard : wanted) slice(shard);
  for (const bool patient : {false, true}) {
    if (lacking(wanted).none()) return true;
    fetch_more(wanted, patient);
    decode(wanted);
  }
  // Too few shards have these rows. Each may still be able to repair its own.
  for (Slice& each : slices_) {
    const pool::BlockMask rows = lacking(wanted);
    if (rows.none()) return true;
    if (each.bytes.empty() || (rows & ~each.good).none()) continue;
    reader_.restore(each);
    decode(wanted);
  }
  return lacking(wanted).none();
}

pool::BlockMask RowDecoder::lacking(std::span<const std::uint32_t> wanted) const {
  pool::BlockMask rows;
  for (const std::uint32_t shard : wanted) rows |= ~slices_[shard].good;
  return rows & pool::first_blocks(rows_);
}

// How many more good blocks the worst of these rows needs.
std::uint32_t RowDecoder::shortfall(pool::BlockMask rows) const {
  std::uint32_t worst = 0;
  for (std::uint32_t row = 0; row < rows_; ++row) {
    if (!rows[row]) continue;
    const auto good =
        std::ranges::count_if(slices_, [&](const Slice& each) { return each.good[row]; });
    worst = std::max(worst, static_cast<std::uint32_t>(
                                minus_or_zero(shape_.k, static_cast<std::uint64_t>(good))));
  }
  return worst;
}

void RowDecoder::fetch_more(std::span<const std::uint32_t> wanted, bool patient) {
  std::vector<bool> tried(slices_.size());
  while (true) {
    const std::uint32_t needed = shortfall(lacking(wanted));
    std::vector<Slice*> next;
    for (std::uint32_t shard = 0; shard < slices_.size() && next.size() < needed; ++shard) {
      const Slice& known = slices_[shard];
      if (tried[shard] || known.answered || known.good.count() == rows_) continue;
      if (!patient && reader_.member(shard).is_slow_or_out()) continue;
      tried[shard] = true;
      next.push_back(&slice(shard));
    }
    if (next.empty()) return;
    reader_.fetch(next, patient);
  }
}

// Decodes each run of rows that lack the same shards in one call.
void RowDecoder::decode(std::span<const std::uint32_t> wanted) {
  const pool::BlockMask rows = lacking(wanted);
  pool::BlockMask edges;  // Rows whose successor differs from them.
  for (const Slice& each : slices_) edges |= each.good ^ (each.good >> 1);
  edges.set(rows_ - 1);
  for (std::uint32_t first = 0, row = 0; row < rows_; ++row) {
    if (!edges[row]) continue;
    if (rows[first]) decode_rows(wanted, first, row + 1 - first);
    first = row + 1;
  }
}

void RowDecoder::decode_rows(std::span<const std::uint32_t> wanted, std::uint32_t first,
                             std::uint32_t count) {
  if (shortfall(pool::BlockMask().set(first)) > 0) return;
  std::vector<void*> shards(slices_.size());
  std::array<bool, pool::kMaxMembers> present{};
  for (std::size_t i = 0; i < slices_.size(); ++i) {
    present.at(i) = slices_[i].good[first];
    if (present.at(i)) shards[i] = blocks_of(slices_[i].bytes, first).data();
  }
  for (const std::uint32_t shard : wanted)
    shards[shard] = blocks_of(slices_[shard].bytes, first).data();
  const codec::Status decoded =
      code_for(shape_).decode(shards, std::span(present).first(shards.size()), count * kBlockBytes);
  RSFS_ASSERT(decoded == codec::Status::kOk);

  for (const std::uint32_t shard : wanted) {
    Slice& each = slices_[shard];
    if (present.at(shard)) continue;
    for (std::uint32_t i = first; i < first + count; ++i) {
      // Where the block's checksum has outlived it, the result must match that too.
      const std::uint32_t row = first_row_ + i;
      const std::uint64_t known = each.checksums ? each.checksums->at(row) : kNoChecksum;
      each.good[i] = known == kNoChecksum ||
                     known == reader_.id(shard).checksum_of(blocks_of(each.bytes, i), row);
    }
  }
}

}  // namespace rsfs::segment
