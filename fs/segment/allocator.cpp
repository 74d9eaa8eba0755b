#include "fs/segment/allocator.hpp"

#include <algorithm>
#include <bit>

#include "fs/base/random.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::segment {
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

std::uint32_t full_rows(const pool::SpaceBudget& budget) {
  return static_cast<std::uint32_t>(budget.shard_bytes / kBlockBytes);
}

}  // namespace

std::uint64_t data_that_fits(const pool::Placement& placement, std::uint32_t k) {
  const std::uint32_t rows = full_rows(placement.budget());
  return placement.room_per_shard() / ShardGeometry(rows).blocks() * rows * k;
}

// The random start keeps ids from recurring even when the metadata goes back in time.
Allocator::Allocator(pool::Pool& pool, SegmentTable& table)
    : pool_(pool), table_(table), next_id_(SegmentId{random_bits() >> 1}) {}

pool::Shape Allocator::shape() const { return pool::find_placement(pool_).shape(); }

std::uint64_t Allocator::reserve_for(Claimant claimant) const {
  const pool::SpaceBudget budget = pool_.budget();
  if (claimant == Claimant::kRelocation) return budget.last_reserve;
  return budget.metadata_reserve + budget.relocation_reserve;
}

pool::Placement Allocator::placement(Claimant claimant) const {
  return placement_above(reserve_for(claimant));
}

pool::Placement Allocator::placement_above(std::uint64_t reserve) const {
  std::map<MemberId, std::uint64_t> stored = table_.stored_bytes();
  std::map<MemberId, std::uint64_t> promised;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const std::optional<SegmentInfo> info = table_.find(open->id());
    if (!info) continue;
    const std::uint64_t bytes = open->state().promised_bytes;
    for (const MemberId member : info->segment.layout->members) promised[member] += bytes;
  }
  std::vector<pool::Room> rooms = pool::find_rooms(pool_, reserve);
  for (pool::Room& room : rooms) {
    room.free_bytes = minus_or_zero(room.free_bytes, promised[room.member]);
    room.stored_bytes = stored[room.member];
  }
  return {pool_.policy(), pool_.budget(), std::move(rooms)};
}

bool Allocator::has_room(Claimant claimant, std::uint64_t bytes) const {
  const pool::Placement now = placement(claimant);
  const std::uint32_t k = now.shape().k;
  const std::uint32_t cell_blocks = cell_blocks_for(k, now.budget().shard_bytes);
  return now.place_segment().shard_bytes >= ShardGeometry(cell_blocks).bytes() &&
         now.room_per_shard() * k >= bytes;
}

Result<std::shared_ptr<OpenSegment>> Allocator::open_segment(Claimant claimant) {
  const Lock lock(mutex_);
  RSFS_TRY(pool_.writable());
  refresh();
  const pool::Placement now = placement(claimant);
  const pool::SegmentPlace place = now.place_segment();
  if (place.members.empty()) return fail(ErrorKind::kPoolFull, "no member can take data");
  const pool::SpaceBudget& budget = now.budget();
  SegmentRecord record;
  Layout& layout = record.layout;
  layout.shape = now.shape();
  layout.cell_blocks = cell_blocks_for(layout.shape.k, budget.shard_bytes);
  const std::uint32_t width = layout.shape.width();
  const std::uint32_t rows = rows_within(place.shard_bytes, full_rows(budget), layout.cell_blocks);
  if (rows == 0) return fail(ErrorKind::kPoolFull, "the pool is full");

  while (table_.contains(next_id_)) next_id_ = successor(next_id_);
  const SegmentId id = std::exchange(next_id_, successor(next_id_));
  layout.members = place.members;
  std::ranges::sort(layout.members);
  // Parity moves on by m members each time, so that a long read keeps every disk busy.
  const auto turn = static_cast<long>(raw(id) % width * std::max(layout.shape.m, 1U) % width);
  std::rotate(layout.members.begin(), layout.members.begin() + turn, layout.members.end());

  if (layout.shape.m < pool_.shape().m &&
      std::exchange(warned_version_, pool_.version()) != pool_.version()) {
    pool_.notify(
        Event::Kind::kRedundancyReduced, Priority::kError,
        fmt::format("only {} members are in use, so new data survives the loss of {}, not {}",
                    now.rooms().size(), layout.shape.m, pool_.shape().m));
  }
  auto open = std::make_shared<OpenSegment>(pool_, id, layout, rows);
  table_.insert(id, record, open, true);
  return open;
}

void Allocator::refresh() {
  bytes_since_refresh_ = 0;
  refreshed_ = pool_.executor().now();
  pool::refresh_space(pool_);
  const pool::SpaceBudget budget = pool_.budget();
  const pool::Placement now = placement_above(budget.metadata_reserve);
  if (now.rooms().empty()) return;
  const std::uint64_t room = now.room_for_logs();
  const std::uint64_t reserved = reserved_bytes_;
  changes_fit_ = room > 0;
  new_records_fit_ =
      room > budget.relocation_reserve / 2 &&
      (reserved == 0 || data_that_fits(pool::find_placement(pool_, reserve_for(Claimant::kUser)),
                                       now.shape().k) >= reserved);
}

void Allocator::refresh_if_stale(std::uint64_t bytes) {
  const bool old = pool_.executor().now() > refreshed_.load() + std::chrono::seconds(1);
  if ((bytes_since_refresh_ += bytes) > pool_.budget().journal_bytes / 8 || old) refresh();
}

std::map<MemberId, std::uint64_t> Allocator::reclaimable_bytes() const {
  auto gains = table_.gains();
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const std::optional<SegmentInfo> info = table_.find(open->id());
    if (!info) continue;
    const Layout* layout = info->segment.layout;
    gains.emplace_back(layout, SegmentTable::Gain(*layout, layout->rows_for(open->state().bytes),
                                                  info->usage.live_bytes));
  }
  // While members are out, moved data would take more room than it did, or have less parity.
  const pool::Shape now = shape();
  std::map<MemberId, std::uint64_t> bytes;
  for (const auto& [layout, gain] : gains) {
    const bool can_move =
        layout->shape.k <= now.k && now.m >= std::min(layout->shape.m, pool_.shape().m);
    for (const MemberId member : layout->members) {
      bytes[member] += gain.by_deleting + (can_move ? gain.by_compacting : 0);
    }
  }
  return bytes;
}

Capacity Allocator::capacity() const {
  // The last stripes, and the metadata that goes with the data, need room that holds no data.
  const pool::SpaceBudget budget = pool_.budget();
  const std::uint64_t kept = reserve_for(Claimant::kUser) + budget.journal_bytes;
  std::map<MemberId, std::uint64_t> dead = reclaimable_bytes();
  std::vector<pool::Room> now = pool::find_rooms(pool_, 0);
  std::vector<pool::Room> later = now;
  for (std::size_t i = 0; i < now.size(); ++i) {
    const std::uint64_t free = now[i].free_bytes + pool_.member(now[i].member).bytes_being_freed();
    now[i].free_bytes = minus_or_zero(free, kept);
    later[i].free_bytes = minus_or_zero(free + dead[now[i].member], kept);
  }

  const std::uint64_t reserved = reserved_bytes_;
  std::uint64_t unwritten = reserved;
  std::uint64_t unsynced = 0;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const OpenSegment::State state = open->state();
    unwritten += state.held_bytes;
    if (state.being_written) unsynced += std::min(state.held_bytes, state.waiting_bytes);
  }
  const auto data_in = [&](const std::vector<pool::Room>& rooms) {
    const pool::Placement placement(pool_.policy(), budget, rooms);
    return data_that_fits(placement, placement.shape().k);
  };
  const std::uint64_t fits = data_in(later);
  const std::uint64_t available = minus_or_zero(fits, unwritten);
  return {table_.totals().live_bytes + reserved, available,
          std::min(available, minus_or_zero(fits, data_in(now))), unsynced};
}

bool Allocator::is_available(std::uint64_t bytes) {
  refresh();
  const std::uint64_t available = capacity().available_bytes;
  // Half of what is left can be handed out without another look, even if metadata grows too.
  admissible_bytes_ = minus_or_zero(available, bytes) / 2;
  return bytes <= available;
}

Status Allocator::reserve(std::uint64_t bytes) {
  const Lock lock(reserve_mutex_);
  if (!is_available(bytes)) return fail(ErrorKind::kPoolFull, "the pool is full");
  reserved_bytes_ += bytes;
  return {};
}

// If some reservations could not be read at mount, more may be given back than was counted.
void Allocator::adjust_reserved(std::uint64_t more, std::uint64_t fewer) {
  std::uint64_t old = reserved_bytes_;
  while (!reserved_bytes_.compare_exchange_weak(old, minus_or_zero(old + more, fewer))) {
  }
}

Status Allocator::admit(std::uint64_t bytes) {
  if (bytes == 0 || reserved_bytes_ == 0) return {};
  const Lock lock(reserve_mutex_);
  if (bytes > admissible_bytes_)
    return is_available(bytes) ? Status() : fail(ErrorKind::kPoolFull, "the pool is full");
  admissible_bytes_ -= bytes;
  return {};
}

}  // namespace rsfs::segment
