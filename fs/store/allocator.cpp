#include "fs/store/allocator.hpp"

#include <algorithm>
#include <bit>

#include "fs/base/random.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::store {
namespace {

// Large cells keep a small read on one disk. But a stripe that is not full travels in the commits,
// and is held in memory.
std::uint32_t cell_blocks_for(std::uint32_t k, std::uint64_t shard_bytes) {
  const std::uint64_t bytes =
      std::min({256 * kKiB, shard_bytes / 16, 2 * kMiB / k, shard_bytes / k});
  return static_cast<std::uint32_t>(
      std::max<std::uint64_t>(std::bit_floor(bytes) / kBlockBytes, 1));
}

// The most rows, in whole stripes, whose shard file fits in `bytes`.
std::uint32_t rows_within(std::uint64_t bytes, std::uint32_t most_rows, std::uint32_t cell_blocks) {
  std::uint32_t rows = most_rows;
  while (rows > 0 && ShardGeometry(rows).bytes() > bytes) rows -= cell_blocks;
  return rows;
}

std::uint32_t full_rows(const pool::Budget& budget) {
  return static_cast<std::uint32_t>(budget.shard_bytes / kBlockBytes);
}

}  // namespace

// The random start keeps ids from recurring even when the metadata goes back in time.
Allocator::Allocator(pool::Pool& pool, SegmentTable& table)
    : pool_(pool), table_(table), next_id_(SegmentId{random_bits() >> 1}) {}

pool::Shape Allocator::shape() const {
  return pool::narrowed(pool_.shape(), std::max<std::size_t>(pool::find_rooms(pool_, 0).size(), 1));
}

std::uint64_t Allocator::reserve_for(Claimant claimant) const {
  const pool::Budget budget = pool_.budget();
  if (claimant == Claimant::kMover) return budget.metadata_reserve / 2;
  return budget.metadata_reserve + budget.mover_reserve;
}

std::vector<pool::Room> Allocator::rooms(Claimant claimant) const {
  std::map<MemberId, std::uint64_t> stored = table_.stored_bytes();
  std::map<MemberId, std::uint64_t> promised;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const std::optional<SegmentInfo> info = table_.find(open->id());
    if (!info) continue;
    const std::uint64_t bytes = open->state().promised_bytes;
    for (const MemberId member : info->segment.layout->members) promised[member] += bytes;
  }
  std::vector<pool::Room> rooms = pool::find_rooms(pool_, reserve_for(claimant));
  for (pool::Room& room : rooms) {
    room.free_bytes = minus_or_zero(room.free_bytes, promised[room.member]);
    room.stored_bytes = stored[room.member];
  }
  pool::sort_by_preference(rooms);
  return rooms;
}

bool Allocator::has_room(Claimant claimant, std::uint64_t bytes) const {
  const std::vector<pool::Room> best = rooms(claimant);
  if (best.empty()) return false;
  const pool::Shape now = pool::narrowed(pool_.shape(), best.size());
  const std::uint32_t cell_blocks = cell_blocks_for(now.k, pool_.budget().shard_bytes);
  return best[now.width() - 1].free_bytes >= ShardGeometry(cell_blocks).bytes() &&
         pool::depth(best, now.width()) * now.k >= bytes;
}

Result<std::shared_ptr<OpenSegment>> Allocator::open_segment(Claimant claimant) {
  const std::lock_guard lock(mutex_);
  RSFS_TRY(pool_.writable());
  refresh();
  const std::vector<pool::Room> best = rooms(claimant);
  if (best.empty()) return fail(ENOSPC, "no member can take data");
  const pool::Budget budget = pool_.budget();
  SegmentRecord record;
  Layout& layout = record.layout;
  layout.shape = pool::narrowed(pool_.shape(), best.size());
  layout.cell_blocks = cell_blocks_for(layout.shape.k, budget.shard_bytes);
  const std::uint32_t width = layout.shape.width();
  const std::uint32_t rows =
      rows_within(best[width - 1].free_bytes, full_rows(budget), layout.cell_blocks);
  if (rows == 0) return fail(ENOSPC, "the pool is full");

  while (table_.contains(next_id_)) next_id_ = successor(next_id_);
  const SegmentId id = std::exchange(next_id_, successor(next_id_));
  for (std::uint32_t i = 0; i < width; ++i) layout.members.push_back(best[i].member);
  std::ranges::sort(layout.members);
  // Parity moves on by m members each time, so that a long read keeps every disk busy.
  const auto turn = static_cast<long>(raw(id) % width * std::max(layout.shape.m, 1U) % width);
  std::rotate(layout.members.begin(), layout.members.begin() + turn, layout.members.end());

  if (layout.shape.m < pool_.shape().m &&
      std::exchange(warned_version_, pool_.version()) != pool_.version()) {
    pool_.notify(
        Event::Kind::kRedundancyReduced, Priority::kError,
        fmt::format("only {} members are in use, so new data survives the loss of {}, not {}",
                    best.size(), layout.shape.m, pool_.shape().m));
  }
  auto open = std::make_shared<OpenSegment>(pool_, id, layout, rows);
  table_.insert(id, record, open, true);
  return open;
}

void Allocator::refresh() {
  bytes_since_refresh_ = 0;
  refreshed_ = Clock::now();
  pool::refresh_space(pool_);
  const std::vector<pool::Room> left =
      pool::find_rooms(pool_, reserve_for(Claimant::kUser) - pool_.budget().mover_reserve / 2);
  const auto with_room =
      std::ranges::count_if(left, [](auto& room) { return room.free_bytes > 0; });
  metadata_fits_ = static_cast<std::size_t>(with_room) >=
                   std::min<std::size_t>(left.size(), pool_.shape().m + 1);
}

void Allocator::refresh_if_stale(std::uint64_t bytes) {
  const bool old =
      !pool_.options().threads || Clock::now() > refreshed_.load() + std::chrono::seconds(1);
  if ((bytes_since_refresh_ += bytes) > pool_.budget().journal_bytes / 8 || old) refresh();
}

Capacity Allocator::capacity() const {
  const SegmentTable::Totals totals = table_.totals();
  std::map<MemberId, std::uint64_t> stored = table_.closed_bytes();
  const auto share = [](std::uint64_t bytes, std::uint64_t part, std::uint64_t whole) {
    return static_cast<std::uint64_t>(static_cast<double>(bytes) * static_cast<double>(part) /
                                      static_cast<double>(std::max<std::uint64_t>(whole, 1)));
  };
  const pool::Shape now = shape();
  const std::uint32_t rows = full_rows(pool_.budget());
  const auto fits = [&](std::uint64_t dead_bytes) {
    std::vector<pool::Room> left = pool::find_rooms(pool_, 0);
    for (pool::Room& room : left) {
      const std::uint64_t freed = share(stored[room.member], dead_bytes, totals.data_bytes);
      room.free_bytes = minus_or_zero(room.free_bytes + freed, reserve_for(Claimant::kUser));
    }
    return share(pool::depth(left, now.width()) * now.k, rows, ShardGeometry(rows).blocks());
  };
  std::uint64_t unwritten = 0;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments())
    unwritten += open->state().held_bytes;
  const std::uint64_t available = fits(totals.dead_bytes);
  return {totals.live_bytes, minus_or_zero(available, unwritten),
          minus_or_zero(available, fits(0))};
}

}  // namespace rsfs::store
