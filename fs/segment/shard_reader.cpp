#include "fs/segment/shard_reader.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::segment {

void ReadContext::queue_repair(SegmentId segment) {
  const Lock lock(mutex_);
  damaged_.insert(segment);
}

void ReadContext::unqueue_repair(SegmentId segment) {
  const Lock lock(mutex_);
  damaged_.erase(segment);
}

std::vector<SegmentId> ReadContext::repair_queue() const {
  const Lock lock(mutex_);
  return {damaged_.begin(), damaged_.end()};
}

void ReadContext::set_has_lost_rows(SegmentId segment, bool with_lost_rows) {
  const Lock lock(mutex_);
  with_lost_rows_.erase(segment);
  if (with_lost_rows) with_lost_rows_.insert(segment);
}

bool ReadContext::has_lost_rows(SegmentId segment) const {
  const Lock lock(mutex_);
  return with_lost_rows_.contains(segment);
}

std::set<SegmentId> ReadContext::with_lost_rows() const {
  const Lock lock(mutex_);
  return with_lost_rows_;
}

// The zeros that stand for lost rows are no fault of the disk that holds them.
void ShardReader::count_errors(const Slice& slice, pool::BlockMask bad) const {
  const bool may_be_holes = context_.has_lost_rows(segment_.id);
  const auto is_zero = [](std::byte byte) { return byte == std::byte{0}; };
  for (std::uint32_t i = 0; may_be_holes && i < slice.rows(); ++i) {
    if (bad[i] && std::ranges::all_of(blocks_of(slice.bytes, i), is_zero)) bad.reset(i);
  }
  member(slice.shard).errors.checksums += bad.count();
}

pool::Member& ShardReader::member(std::uint32_t shard) const {
  return context_.pool.member(segment_.layout->members[shard]);
}

pool::BlockRead ShardReader::start(std::uint32_t shard, std::uint32_t block, MutableBytes out) {
  return {member(shard), pool::shard_file(segment_.id, shard), block, out};
}

// On a busy disk, a table that was read after the blocks would double the wait.
void ShardReader::prefetch_table(std::uint32_t shard) const {
  if (context_.tables.find({segment_.id, shard})) return;
  const std::shared_ptr<pool::IoQueue> queue = member(shard).queue();
  if (!queue) return;
  queue->hint([name = pool::shard_file(segment_.id, shard),
               geometry = ShardGeometry(segment_.rows)](disk::Disk& disk) {
    disk.prefetch(name, geometry.table() * kBlockBytes, geometry.table_blocks * kBlockBytes);
  });
}

void ShardReader::fetch(std::span<Slice* const> slices, bool patient) {
  std::vector<pool::BlockRead> reads;
  reads.reserve(slices.size());
  for (Slice* slice : slices) {
    if (!patient && !open_ && !slice->checksums) prefetch_table(slice->shard);
    reads.push_back(start(slice->shard, ShardGeometry::kFirstRow + slice->first_row, slice->bytes));
  }
  const auto deadline = [&] {
    return patient ? Instant::max() : Clock::now() + context_.pool.options().slow_after;
  };
  const Instant first_deadline = deadline();
  for (std::size_t i = 0; i < slices.size(); ++i) {
    Slice& slice = *slices[i];
    const std::optional<pool::BlockMask> present = reads[i].finish(first_deadline);
    slice.good.reset();
    slice.answered = patient;
    if (!present) continue;
    bytes_read_ += present->count() * kBlockBytes;
    if (!slice.checksums && open_) slice.checksums = {open_, &open_->checksums(slice.shard)};
    if (!slice.checksums) slice.checksums = table(slice.shard, deadline());
    if (!slice.checksums) continue;
    slice.answered = true;
    slice.good = id(slice.shard).verify(slice.bytes, slice.first_row, *present, *slice.checksums);
    if (slice.whole()) continue;
    count_errors(slice, *present & ~slice.good);
    if (member(slice.shard).online() && !quiet_) context_.queue_repair(segment_.id);
  }
}

std::shared_ptr<const Checksums> ShardReader::table(std::uint32_t shard, Instant deadline) {
  if (auto cached = context_.tables.find({segment_.id, shard})) return *cached;
  const ShardGeometry geometry(segment_.rows);
  const std::uint32_t count = geometry.table_blocks;
  const std::size_t size = (count + ShardGeometry::kTableParityBlocks) * kBlockBytes;
  const auto buffer = borrow_buffer(size);
  const MutableBytes blocks = buffer->bytes().first(size);
  const MutableBytes table = blocks_of(blocks, 0, count);

  const auto present = start(shard, geometry.table(), table).finish(deadline);
  if (!present) return nullptr;
  pool::BlockMask intact = id(shard).verify_table(table, *present, segment_.rows, segment_.nonce);
  if (intact.count() < count) {
    if (!open_ && !quiet_ && member(shard).online()) context_.queue_repair(segment_.id);
    const auto parity =
        start(shard, geometry.table_parity(), blocks.subspan(table.size())).finish(deadline);
    if (!parity) return nullptr;
    intact =
        id(shard).verify_table(blocks, intact | *parity << count, segment_.rows, segment_.nonce);
  }
  ChecksumTable found = read_table(blocks, intact, geometry);
  auto checksums = std::make_shared<const Checksums>(std::move(found.checksums));
  if (found.is_whole) context_.tables.put({segment_.id, shard}, checksums);
  return checksums;
}

void ShardReader::restore(Slice& slice) {
  const std::size_t bad = slice.rows() - slice.good.count();
  if (bad == 0 || !slice.checksums || bad > blocks::inner_parity_count(segment_.rows)) return;
  const auto has_all = [&](const ReadContext::Blocks& blocks) {
    for (std::uint32_t i = 0; i < slice.rows(); ++i) {
      if (!slice.good[i] && !blocks.contains(slice.first_row + i)) return false;
    }
    return true;
  };
  auto blocks = context_.restored.find({segment_.id, slice.shard}).value_or(nullptr);
  if (!blocks || !has_all(*blocks)) blocks = restore_shard(slice.shard);
  for (std::uint32_t i = 0; blocks && i < slice.rows(); ++i) {
    const auto found = blocks->find(slice.first_row + i);
    if (slice.good[i] || found == blocks->end()) continue;
    std::ranges::copy(as_bytes(found->second), blocks_of(slice.bytes, i).begin());
    slice.good.set(i);
  }
}

std::shared_ptr<const ReadContext::Blocks> ShardReader::restore_shard(std::uint32_t shard) {
  const ShardGeometry geometry(segment_.rows);
  const std::shared_ptr<const Checksums> checksums = table(shard, Instant::max());
  if (!checksums || std::ranges::count(*checksums, kNoChecksum) > geometry.parity_blocks)
    return nullptr;

  Buffer file(checksums->size() * kBlockBytes);
  std::vector<bool> good(checksums->size());
  for (std::uint32_t first = 0; first < good.size();) {
    const bool is_row = first < geometry.rows;
    const std::uint32_t count =
        is_row ? std::min<std::uint32_t>(geometry.rows - first, pool::kMaxRunBlocks)
               : geometry.parity_blocks;
    const MutableBytes run = blocks_of(file.bytes(), first, count);
    const auto present =
        start(shard, is_row ? ShardGeometry::kFirstRow + first : geometry.parity(), run)
            .finish(Instant::max());
    if (!present) return nullptr;
    const pool::BlockMask verified = id(shard).verify(run, first, *present, *checksums);
    for (std::uint32_t i = 0; i < count; ++i) good[first++] = verified[i];
  }
  bytes_read_ += file.size();
  std::vector<void*> blocks;
  for (std::size_t i = 0; i < good.size(); ++i) blocks.push_back(blocks_of(file.bytes(), i).data());
  if (!blocks::inner_decode(blocks, good, geometry.rows, kBlockBytes)) return nullptr;

  auto restored = std::make_shared<ReadContext::Blocks>();
  for (std::uint32_t row = 0; row < geometry.rows; ++row) {
    const Bytes block = blocks_of(file.bytes(), row);
    if (good[row] || id(shard).checksum_of(block, row) != (*checksums)[row]) continue;
    restored->emplace(row, as_text(block));
  }
  context_.restored.put({segment_.id, shard}, restored);
  return restored;
}

}  // namespace rsfs::segment
