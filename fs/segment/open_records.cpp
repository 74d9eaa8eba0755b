#include "fs/segment/open_records.hpp"

#include <cstring>

#include "fs/base/checksum.hpp"

namespace rsfs::segment {
namespace {

constexpr std::uint64_t kTailPieceBytes = 64 * kKiB;

}  // namespace

Status OpenRecords::load_checksums(const Pieces& pieces, std::uint32_t rows,
                                   std::span<Checksums> shards) {
  const std::size_t row_bytes = shards.size() * kChecksumBytes;
  for (const auto& [first_row, bytes] : pieces) {
    if (first_row != rows_ || first_row + bytes.size() / row_bytes > rows) break;
    first_rows_.push_back(rows_);
    for (std::size_t at = 0; at + row_bytes <= bytes.size(); ++rows_) {
      for (Checksums& shard : shards) {
        std::memcpy(&shard[rows_], &bytes[at], kChecksumBytes);
        at += kChecksumBytes;
      }
    }
  }
  if (rows_ == rows) return {};
  return fail(EIO, "the checksums of segment {:016x} are incomplete", raw(id_));
}

Status OpenRecords::load_tail(const Pieces& pieces, std::uint64_t first, std::uint64_t limit,
                              FunctionRef<void(Bytes)> append) {
  std::uint64_t reached = first;
  for (const auto& [offset, bytes] : pieces) {
    const std::uint64_t end = offset + bytes.size();
    if (offset > reached || end > limit) break;
    tail_.push_back({offset, end});
    if (end > reached) append(as_bytes(bytes).subspan(std::exchange(reached, end) - offset));
  }
  if (reached == limit) return {};
  return fail(EIO, "the tail of segment {:016x} is incomplete", raw(id_));
}

void OpenRecords::add_checksums(std::span<const Checksums> shards, std::uint32_t rows,
                                RecordChanges& changes) {
  if (rows_ >= rows) return;
  first_rows_.push_back(rows_);
  std::string sums;
  for (; rows_ < rows; ++rows_) {
    for (const Checksums& shard : shards)
      sums += as_text(std::as_bytes(std::span(&shard[rows_], 1)));
  }
  changes.emplace_back(segment_key(SegmentTableKey::kChecksums, id_, first_rows_.back()),
                       std::move(sums));
}

void OpenRecords::update_tail(const Tail& tail, std::uint64_t limit, RecordChanges& changes) {
  for (; !tail_.empty() && tail_.front().limit <= tail.first; tail_.pop_front()) {
    changes.emplace_back(segment_key(SegmentTableKey::kTail, id_, tail_.front().first),
                         std::nullopt);
  }
  for (std::uint64_t at = tail_.empty() ? tail.first : tail_.back().limit; at < limit;
       at = tail_.back().limit) {
    std::string bytes(std::min(limit - at, kTailPieceBytes), '\0');
    tail.read(at, std::as_writable_bytes(std::span(bytes)));
    tail_.push_back({at, at + bytes.size()});
    changes.emplace_back(segment_key(SegmentTableKey::kTail, id_, at), std::move(bytes));
  }
}

void OpenRecords::erase(RecordChanges& changes) {
  for (const std::uint32_t row : std::exchange(first_rows_, {})) {
    changes.emplace_back(segment_key(SegmentTableKey::kChecksums, id_, row), std::nullopt);
  }
  for (const Piece& piece : std::exchange(tail_, {})) {
    changes.emplace_back(segment_key(SegmentTableKey::kTail, id_, piece.first), std::nullopt);
  }
}

}  // namespace rsfs::segment
