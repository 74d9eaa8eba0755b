// rsfs-segment-table BYTES MEMBER...: gives an empty pool the segment records that it would have if
// it held that much data. No shard file is made, so the pool is then good for nothing but a mount.

#include <algorithm>
#include <charconv>

#include "fs/base/random.hpp"
#include "fs/meta/database.hpp"

namespace rsfs::bench {
namespace {

constexpr std::uint32_t kCellBlocks = 64;

Status add_full_segments(meta::Database& database, const pool::Pool& pool, std::uint64_t bytes) {
  segment::SegmentRecord record{.layout = {pool.shape(), kCellBlocks, {}},
                                .rows = segment::kMaxRows};
  std::vector<MemberId>& members = record.layout.members;
  for (const pool::Member* member : pool.members()) members.push_back(member->id());
  members.resize(pool.shape().width());
  const std::uint64_t segment_bytes = record.rows * record.layout.row_bytes();
  record.usage = {segment_bytes, segment_bytes};

  SegmentId id{random_bits() >> 1};
  for (std::uint64_t added = 0; added < bytes; added += segment_bytes) {
    id = successor(id);
    record.nonce = static_cast<std::uint32_t>(random_bits());
    std::rotate(members.begin(), members.begin() + 1, members.end());
    meta::Transaction transaction = RSFS_TRY(database.begin(meta::Intent::kGrow));
    transaction.put(segment::segment_key(id), record.encode());
    transaction.finish();
  }
  return {};
}

Status fill_segment_table(std::vector<std::string> paths, std::uint64_t bytes) {
  const auto pool = RSFS_TRY(pool::Pool::open({.paths = std::move(paths)}));
  const auto logs = RSFS_TRY(mirror::LogStore::open(*pool));
  segment::SegmentStore segments(*pool);
  const auto database = RSFS_TRY(meta::Database::open(*pool, *logs, segments));
  if (segments.table().totals().segments > 0) return fail(ENOTEMPTY, "the pool holds data");
  RSFS_TRY(database->start());
  RSFS_TRY(add_full_segments(*database, *pool, bytes));
  return database->close();
}

}  // namespace
}  // namespace rsfs::bench

int main(int argc, char** argv) {
  const std::string_view digits = argc > 2 ? argv[1] : "";
  std::uint64_t bytes = 0;
  if (std::from_chars(digits.begin(), digits.end(), bytes).ptr != digits.end() || bytes == 0) {
    fmt::print(stderr, "Usage: {} BYTES MEMBER...\n", argv[0]);
    return 2;
  }
  const rsfs::Status filled = rsfs::bench::fill_segment_table({argv + 2, argv + argc}, bytes);
  if (!filled) fmt::print(stderr, "{}: {}\n", argv[0], filled.error().text());
  return filled ? 0 : 1;
}
