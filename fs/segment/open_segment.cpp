#include "fs/segment/open_segment.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "fs/base/buffer_pool.hpp"
#include "fs/base/random.hpp"

namespace rsfs::segment {
namespace {

// A sync costs a disk a few seeks, so it is put off for as long as memory allows.
constexpr std::uint64_t kSyncBytes = 64 * kMiB;
// What comes in smaller pieces, such as a database's pages, is often read again soon.
constexpr std::uint64_t kStreamingBytes = 32 * kKiB;
constexpr std::array<std::byte, kBlockBytes> kPadding{};

}  // namespace

OpenSegment::OpenSegment(pool::Pool& pool, SegmentId id, Layout layout, std::uint32_t capacity_rows)
    : pool_(pool),
      id_(id),
      layout_(std::move(layout)),
      capacity_rows_(capacity_rows),
      checksums_(layout_.members.size(), Checksums(capacity_rows)),
      records_(id) {
  tail_.stripe_bytes = layout_.stripe_bytes();

  for (std::uint32_t i = 0; i < layout_.members.size(); ++i) {
    pool::Member& member = pool.member(layout_.members[i]);
    const ShardWriter writer(member, {pool.id(), id, i}, layout_, capacity_rows,
                             ShardWriter::Name::kFinal);
    shards_.push_back({&member, writer});
  }
}

Result<std::shared_ptr<OpenSegment>> OpenSegment::restore(pool::Pool& pool, SegmentId id,
                                                          const SegmentRecord& record,
                                                          const Pieces& checksums,
                                                          const Pieces& tail) {
  const OpenState& open = *record.open;
  const std::uint32_t rows = record.layout.rows_for(open.bytes);
  auto segment = std::make_shared<OpenSegment>(pool, id, record.layout, rows);
  const Lock lock(segment->mutex_);
  for (std::size_t i = 0; i < open.shards.size(); ++i) {
    Shard& shard = segment->shards_[i];
    shard.writer.reset();
    shard.finished = open.ended && open.shards[i] == ShardState::kFinished;
    shard.lacking = open.shards[i] == ShardState::kLacking;
    shard.rows = shard.finished ? rows : shard.lacking ? 0 : record.rows;
  }
  segment->sent_rows_ = segment->durable_rows_ = record.rows;
  RSFS_TRY(segment->records_.load_checksums(checksums, record.rows, segment->checksums_));

  Tail& held = segment->tail_;
  held.first = held.end = std::min(record.rows * record.layout.row_bytes(), open.bytes);
  RSFS_TRY(segment->records_.load_tail(tail, held.first, open.bytes, [&](Bytes bytes) {
    segment->mutex_.assume_held();  // load_tail() calls back before it returns.
    segment->fill(bytes);
  }));
  segment->end_locked();
  if (open.ended) segment->nonce_ = record.nonce;
  return segment;
}

SegmentRange OpenSegment::append(Bytes bytes, bool align) {
  const Lock lock(mutex_);
  poll_writers();
  if (ended_) return {id_};
  const std::uint64_t capacity = capacity_rows_ * layout_.row_bytes();
  if (align) fill(std::span(kPadding).first(round_up(tail_.end, kBlockBytes) - tail_.end));
  const SegmentRange range{id_, tail_.end,
                           std::min<std::uint64_t>(bytes.size(), capacity - tail_.end)};
  if (bytes.size() < kStreamingBytes) caching_ = ShardWriter::Caching::kKeep;
  fill(bytes.first(range.length));
  if (tail_.end == capacity) {
    end_locked();
  } else if ((sent_rows_ - syncing_rows_) * layout_.row_bytes() >= kSyncBytes) {
    syncs_.push_back({sent_rows_, start_sync()});
  }
  return range;
}

void OpenSegment::fill(Bytes bytes) {
  while (!bytes.empty()) {
    const std::uint64_t used = tail_.end % tail_.stripe_bytes;
    if (used == 0) tail_.stripes.push_back(borrow_buffer(tail_.stripe_bytes));
    const std::size_t count = std::min<std::uint64_t>(bytes.size(), tail_.stripe_bytes - used);
    std::memcpy(&tail_.stripes.back()->bytes()[used], bytes.data(), count);
    bytes = bytes.subspan(count);
    tail_.end += count;
    if (used + count == tail_.stripe_bytes) send_stripe(layout_.cell_blocks);
  }
}

// Gives the last stripe its parity and its checksums, and each cell to its shard's writer.
void OpenSegment::send_stripe(std::uint32_t rows) {
  const auto [k, m] = layout_.shape;
  const std::shared_ptr<const Buffer> data = tail_.stripes.back();
  const std::shared_ptr<Buffer> parity = borrow_buffer(std::size_t{m} * rows * kBlockBytes);
  std::vector<const void*> data_cells;
  std::vector<void*> parity_cells;
  for (std::size_t i = 0; i < k; ++i)
    data_cells.push_back(blocks_of(data->bytes(), i * rows).data());
  for (std::size_t j = 0; j < m; ++j)
    parity_cells.push_back(blocks_of(parity->bytes(), j * rows).data());
  if (m > 0) {
    const codec::Status encoded =
        code_for(layout_.shape).encode(data_cells, parity_cells, rows * kBlockBytes);
    RSFS_ASSERT(encoded == codec::Status::kOk);
  }
  for (std::uint32_t i = 0; i < k + m; ++i) {
    const std::shared_ptr<const Buffer> owner = i < k ? data : parity;
    const Bytes cell = blocks_of(owner->bytes(), std::size_t{i < k ? i : i - k} * rows, rows);
    const ShardId shard_id{pool_.id(), id_, i};
    for (std::uint32_t row = 0; row < rows; ++row) {
      checksums_[i][sent_rows_ + row] =
          shard_id.checksum_of(blocks_of(cell, row), sent_rows_ + row);
    }
    if (shards_[i].writer) shards_[i].writer->add(owner, cell, caching_);
  }
  sent_rows_ += rows;
  caching_ = ShardWriter::Caching::kBypass;
}

OpenSegment::Outcomes OpenSegment::start_sync() {
  Outcomes outcomes;
  for (Shard& shard : shards_) {
    if (shard.writer) outcomes.emplace_back(shard.member, shard.writer->sync());
  }
  syncing_rows_ = sent_rows_;
  return outcomes;
}

void OpenSegment::end() {
  const Lock lock(mutex_);
  end_locked();
}

void OpenSegment::end_locked() {
  if (std::exchange(ended_, true)) return;
  nonce_ = static_cast<std::uint32_t>(random_bits());
  if (const std::uint32_t rows = layout_.rows_for(tail_.end) - sent_rows_; rows > 0) {
    const MutableBytes stripe = tail_.stripes.back()->bytes().first(rows * layout_.row_bytes());
    std::ranges::fill(stripe.subspan(tail_.end % tail_.stripe_bytes), std::byte{0});
    send_stripe(rows);
  }
  Sync last{sent_rows_};
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    Shard& shard = shards_[i];
    if (sent_rows_ == 0) shard.writer.reset();
    if (!shard.writer) continue;
    shard.writer->add_trailer({checksums_[i].begin(), checksums_[i].begin() + sent_rows_}, nonce_);
    last.outcomes.emplace_back(shard.member, shard.writer->finish());
  }
  syncs_.push_back(std::move(last));
}

void OpenSegment::flush() {
  // A failure ends the segment, which sends the other shards more to write.
  for (bool was_ended = false; !was_ended;) {
    Lock lock(mutex_);
    poll_writers();
    was_ended = ended_;
    Outcomes outcomes = ended_ || sent_rows_ > durable_rows_ ? start_sync() : Outcomes();
    lock.unlock();
    wait_for(std::move(outcomes));
    lock.lock();
    if (!ended_) return;
  }
}

void OpenSegment::begin_sync() {
  const Lock lock(mutex_);
  if (!ended_ && sent_rows_ > syncing_rows_) syncs_.push_back({sent_rows_, start_sync()});
}

bool OpenSegment::wait_for_oldest_sync() {
  Lock lock(mutex_);
  poll_writers();
  const auto is_behind = [this](const Shard& shard) RSFS_REQUIRES(mutex_) {
    return shard.writer && shard.rows < sent_rows_;
  };
  const bool waiting = std::ranges::any_of(shards_, is_behind);
  Outcomes outcomes;
  if (waiting && syncs_.empty()) {
    outcomes = start_sync();
  } else if (waiting) {
    outcomes = std::move(syncs_.front().outcomes);
    syncs_.pop_front();
  }
  lock.unlock();
  wait_for(std::move(outcomes));
  return waiting;
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): waiting takes each outcome.
void OpenSegment::wait_for(Outcomes outcomes) {
  for (auto& [member, outcome] : outcomes) {
    // The writer knows of any other failure, and poll_writers() collects it from there.
    if (outcome.wait().is(ErrorKind::kTimedOut))
      pool_.mark_out(*member, "timed out: the disk has stopped answering");
  }
  Lock lock(mutex_);
  poll_writers();
  const auto failures = std::exchange(failures_, {});
  lock.unlock();
  for (const auto& [member, failure] : failures) (void)pool_.check_write(*member, failure);
}

// Reads the progress of the shard writers, and frees the stripes that are now durable.
void OpenSegment::poll_writers() {
  bool broken = false;
  for (Shard& shard : shards_) {
    if (!shard.writer) continue;
    const Status health = shard.writer->health();
    shard.finished = shard.writer->finished();
    shard.rows = shard.writer->synced_rows();
    if (shard.finished || !health) shard.writer.reset();
    if (shard.finished) shard.member->written_at = pool_.executor().now();
    if (shard.finished || health) continue;
    broken = true;
    // A full member is no reason to make do with less redundancy: its rows stay in the tail.
    shard.lacking = !health.is_full();
    if (shard.lacking) {
      (void)pool_.check_write(*shard.member, health);
    } else {
      failures_.emplace_back(shard.member, health);
    }
  }
  if (broken) end_locked();
  advance_durable_rows();
  while (!syncs_.empty() && syncs_.front().rows <= durable_rows_) syncs_.pop_front();
}

// Rows are durable once every shard has them, but for at most m whose members went out of use.
void OpenSegment::advance_durable_rows() {
  std::uint32_t rows = sent_rows_;
  std::uint32_t excused = 0;
  for (const Shard& shard : shards_) {
    if (!shard.finished && !shard.writer && (shard.lacking || !shard.member->online())) {
      ++excused;
    } else {
      rows = std::min(rows, shard.rows);
    }
  }
  if (excused > layout_.shape.m || rows <= durable_rows_ || pool_.read_only()) return;
  for (; durable_rows_ < rows; tail_.stripes.pop_front()) {
    durable_rows_ = std::min(durable_rows_ + layout_.cell_blocks, rows);
  }
  tail_.first = std::min(durable_rows_ * layout_.row_bytes(), tail_.end);
}

std::vector<ShardState> OpenSegment::shard_states() const {
  std::vector<ShardState> states;
  for (const Shard& shard : shards_) {
    states.push_back(shard.finished               ? ShardState::kFinished
                     : shard.rows < durable_rows_ ? ShardState::kLacking
                                                  : ShardState::kUnfinished);
  }
  return states;
}

OpenSegment::State OpenSegment::state() {
  const Lock lock(mutex_);
  poll_writers();
  State state{tail_.end, durable_rows_, nonce_, ended_};
  state.closed = std::ranges::all_of(shards_, &Shard::finished) && durable_rows_ == sent_rows_;
  state.being_written =
      std::ranges::any_of(shards_, [](auto& shard) { return shard.writer.has_value(); });
  state.syncing = state.being_written && (ended_ || syncing_rows_ > durable_rows_);
  state.held_bytes = tail_.end - tail_.first;
  state.waiting_bytes = (sent_rows_ - durable_rows_) * shards_.size() * kBlockBytes;
  if (!ended_) state.run_bytes = (sent_rows_ - syncing_rows_) * layout_.row_bytes();
  if (state.being_written) {
    const ShardGeometry whole(ended_ ? sent_rows_ : capacity_rows_);
    state.promised_bytes = whole.bytes() - std::uint64_t{durable_rows_} * kBlockBytes;
  }
  state.shards = shard_states();
  return state;
}

std::pair<Segment, Tail> OpenSegment::view(const Layout* layout, std::uint64_t first,
                                           std::uint64_t limit) const {
  const Lock lock(mutex_);
  Tail part{tail_.first, tail_.end, tail_.stripe_bytes};
  for (std::size_t i = 0; i < tail_.stripes.size(); ++i) {
    const std::uint64_t start = tail_.first + i * tail_.stripe_bytes;
    if (start >= limit) break;
    if (start + tail_.stripe_bytes <= first) {
      part.first += tail_.stripe_bytes;
    } else {
      part.stripes.push_back(tail_.stripes[i]);
    }
  }
  return {Segment{id_, layout, durable_rows_, nonce_}, std::move(part)};
}

void OpenSegment::mark_finished(std::uint32_t shard, MemberId member) {
  const Lock lock(mutex_);
  Shard& finished = shards_.at(shard);
  finished.member = &pool_.member(member);
  finished.rows = sent_rows_;
  finished.finished = true;
  advance_durable_rows();
}

void OpenSegment::describe(std::uint64_t bytes, SegmentRecord& record, RecordChanges& changes) {
  const Lock lock(mutex_);
  record.rows = durable_rows_;
  record.nonce = nonce_;
  bytes = std::max(bytes, tail_.first);
  record.open = {bytes, ended_ && bytes == tail_.end, shard_states()};
  records_.add_checksums(checksums_, durable_rows_, changes);
  records_.update_tail(tail_, bytes, changes);
}

void OpenSegment::retire(RecordChanges& changes) {
  const Lock lock(mutex_);
  ended_ = true;
  for (Shard& shard : shards_) shard.writer.reset();
  sent_rows_ = durable_rows_;
  tail_.stripes.clear();
  records_.erase(changes);
}

}  // namespace rsfs::segment
