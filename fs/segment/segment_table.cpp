#include "fs/segment/segment_table.hpp"

namespace rsfs::segment {
namespace {

void add_or_take(std::uint64_t& total, std::uint64_t amount, int sign) {
  total = sign > 0 ? total + amount : total - amount;
}

}  // namespace

// Compaction cannot free the padding of the last row.
std::uint64_t rows_to_gain(std::uint64_t rows, std::uint64_t rows_needed) {
  constexpr std::uint64_t kMostCopiedForOne = 50;
  const std::uint64_t gain = minus_or_zero(rows, rows_needed + 1);
  return gain * kMostCopiedForOne >= rows ? gain : 0;
}

SegmentTable::Gain::Gain(const Layout& layout, std::uint32_t rows, std::uint64_t live_bytes) {
  if (live_bytes > 0) {
    by_compacting = rows_to_gain(rows, layout.rows_for(live_bytes)) * kBlockBytes;
  } else if (rows > 0) {
    by_deleting = ShardGeometry(rows).bytes();
  }
}

Pin::~Pin() {
  if (table_ == nullptr) return;
  const Lock lock(table_->mutex_);
  std::uint32_t& pins = table_->entries_.at(segment.id).pins;
  RSFS_ASSERT(pins > 0);
  --pins;
}

SegmentInfo SegmentTable::info_of(SegmentId id, const Entry& entry) {
  return {{id, entry.layout, static_cast<std::uint32_t>(entry.rows), entry.nonce},
          {entry.referenced_bytes, entry.live_bytes, entry.exact != 0},
          entry.rows == 0};
}

void SegmentTable::set_usage(Entry& entry, const Usage& usage) {
  entry.referenced_bytes = usage.referenced_bytes;
  entry.live_bytes = usage.live_bytes & ((1ULL << 48) - 1);
  entry.exact = usage.exact;
}

std::shared_ptr<OpenSegment> SegmentTable::open_of(SegmentId id) const {
  const auto found = open_.find(id);
  return found == open_.end() ? nullptr : found->second;
}

void SegmentTable::set_listed(const Listed& listed, int sign) {
  if (sign > 0) {
    shortlists_.insert(listed);
  } else {
    shortlists_.erase(listed);
  }
}

void SegmentTable::count(SegmentId id, const Entry& entry, int sign) {
  add_or_take(totals_.segments, 1, sign);
  add_or_take(layouts_.at(*entry.layout), 1, sign);
  count_usage(id, entry, sign);
  if (entry.rows == 0) return;
  if (entry.rows < kMaxRows / 4) set_listed({Shortlist::kShort, 0, id}, sign);
  const std::uint64_t shard_bytes = ShardGeometry(entry.rows).bytes();
  for (const MemberId member : entry.layout->members) {
    add_or_take(closed_bytes_[member], shard_bytes, sign);
  }
}

void SegmentTable::count_usage(SegmentId id, const Entry& entry, int sign) {
  const std::uint64_t data_bytes = entry.rows * entry.layout->row_bytes();
  add_or_take(totals_.data_bytes, data_bytes, sign);
  add_or_take(totals_.dead_bytes, minus_or_zero(data_bytes, entry.live_bytes), sign);
  add_or_take(totals_.live_bytes, entry.live_bytes, sign);
  add_or_take(totals_.inexact, entry.exact ? 0 : 1, sign);
  if (!entry.exact) set_listed({Shortlist::kInexact, 0, id}, sign);

  const Gain gain(*entry.layout, static_cast<std::uint32_t>(entry.rows), entry.live_bytes);
  if (gain == Gain()) return;
  if (gain.by_compacting > 0) {
    const std::uint64_t rows_kept = entry.rows - gain.by_compacting / kBlockBytes;
    set_listed(
        {Shortlist::kWasteful, static_cast<std::uint32_t>((rows_kept << 24) / entry.rows), id},
        sign);
  }
  Gain& sum = gains_[entry.layout];
  add_or_take(sum.by_deleting, gain.by_deleting, sign);
  add_or_take(sum.by_compacting, gain.by_compacting, sign);
  if (sum == Gain()) gains_.erase(entry.layout);
}

std::vector<std::pair<const Layout*, SegmentTable::Gain>> SegmentTable::gains() const {
  const Lock lock(mutex_);
  return {gains_.begin(), gains_.end()};
}

const Layout* SegmentTable::intern(const Layout& layout) {
  const Lock lock(mutex_);
  return &layouts_.try_emplace(layout).first->first;
}

void SegmentTable::insert(SegmentId id, const SegmentRecord& record,
                          std::shared_ptr<OpenSegment> open, bool new_one) {
  Entry entry{.layout = intern(record.layout), .nonce = record.nonce};
  entry.rows = open ? 0 : record.rows & (2 * kMaxRows - 1);
  set_usage(entry, record.usage);
  const Lock lock(mutex_);
  entries_.emplace_hint(entries_.end(), id, entry);
  count(id, entry, 1);
  if (open) open_.emplace(id, std::move(open));
  if (entry.referenced_bytes == 0) empty_.insert(id);
  if (new_one) changed_.insert(id);
}

bool SegmentTable::contains(SegmentId id) const {
  const Lock lock(mutex_);
  return entries_.contains(id);
}

std::optional<Pin> SegmentTable::pin(SegmentId id) {
  const Lock lock(mutex_);
  const auto found = entries_.find(id);
  if (found == entries_.end() || found->second.dead) return std::nullopt;
  ++found->second.pins;
  return Pin(*this, info_of(id, found->second).segment, open_of(id));
}

std::optional<SegmentInfo> SegmentTable::find(SegmentId id) const {
  const Lock lock(mutex_);
  const auto found = entries_.find(id);
  if (found == entries_.end() || found->second.dead) return std::nullopt;
  return info_of(id, found->second);
}

void SegmentTable::for_each(FunctionRef<bool(const SegmentInfo&)> visit, SegmentId first) const {
  constexpr std::size_t kBatch = 1024;
  for (bool more = true; more;) {
    std::vector<SegmentInfo> batch;
    {
      const Lock lock(mutex_);
      auto entry = entries_.lower_bound(first);
      for (; entry != entries_.end() && batch.size() < kBatch; ++entry) {
        if (!entry->second.dead) batch.push_back(info_of(entry->first, entry->second));
      }
      more = entry != entries_.end();
      if (more) first = entry->first;
    }
    for (const SegmentInfo& info : batch) {
      if (!visit(info)) return;
    }
  }
}

void SegmentTable::for_each_in(Shortlist list, FunctionRef<bool(const SegmentInfo&)> visit) const {
  Lock lock(mutex_);
  for (auto next = shortlists_.lower_bound({list});
       next != shortlists_.end() && next->list == list;) {
    const Listed listed = *next;
    const Entry& entry = entries_.at(listed.segment);
    if (const SegmentInfo info = info_of(listed.segment, entry); !entry.dead) {
      const Unlock unlocked(mutex_);
      if (!visit(info)) return;
    }
    next = shortlists_.upper_bound(listed);
  }
}

void SegmentTable::note_written(SegmentId id) {
  constexpr std::size_t kMostRemembered = 1U << 16;
  written_.emplace_back(executor_.now(), id);
  if (written_.size() <= kMostRemembered) return;
  forgotten_until_ = written_.front().first;
  written_.pop_front();
}

std::optional<std::set<SegmentId>> SegmentTable::written_since(Instant time) const {
  const Lock lock(mutex_);
  if (time <= forgotten_until_) return std::nullopt;
  std::set<SegmentId> segments;
  for (const auto& [when, segment] : written_) {
    if (when >= time) segments.insert(segment);
  }
  for (const auto& [segment, open] : open_) segments.insert(segment);
  return segments;
}

std::vector<std::shared_ptr<OpenSegment>> SegmentTable::open_segments() const {
  const Lock lock(mutex_);
  std::vector<std::shared_ptr<OpenSegment>> all;
  for (const auto& [id, open] : open_) {
    if (!entries_.at(id).dead) all.push_back(open);
  }
  return all;
}

// An extent of a segment that is unknown is damage, which scrub reports. It can still be deleted.
void SegmentTable::change_usage(SegmentId id, FunctionRef<void(Usage&)> change) {
  const Lock lock(mutex_);
  const auto found = entries_.find(id);
  if (found == entries_.end() || found->second.dead) return;
  Entry& entry = found->second;
  Usage usage = info_of(id, entry).usage;
  change(usage);
  count_usage(id, entry, -1);
  set_usage(entry, usage);
  count_usage(id, entry, 1);
  changed_.insert(id);
  if (usage.referenced_bytes == 0) {
    empty_.insert(id);
  } else {
    empty_.erase(id);
  }
}

void SegmentTable::retire_empty(FunctionRef<bool(SegmentId)> confirm) {
  Lock lock(mutex_);
  const auto is_unused = [this](SegmentId id) RSFS_REQUIRES(mutex_) {
    return empty_.contains(id) && entries_.at(id).pins == 0;
  };
  for (const SegmentId id : std::set<SegmentId>(empty_)) {
    if (!is_unused(id)) continue;
    lock.unlock();
    const bool confirmed = confirm(id);
    lock.lock();
    if (!is_unused(id)) continue;
    empty_.erase(id);
    entries_.at(id).dead = confirmed;
    if (confirmed) changed_.insert(id);
  }
}

void SegmentTable::set_layout(SegmentId id, const Layout& layout) {
  const Layout* interned = intern(layout);
  const Lock lock(mutex_);
  Entry& entry = entries_.at(id);
  count(id, entry, -1);
  entry.layout = interned;
  note_written(id);
  count(id, entry, 1);
  changed_.insert(id);
}

SegmentTable::Totals SegmentTable::totals() const {
  const Lock lock(mutex_);
  return totals_;
}

std::map<MemberId, std::uint64_t> SegmentTable::closed_bytes() const {
  const Lock lock(mutex_);
  return closed_bytes_;
}

std::map<MemberId, std::uint64_t> SegmentTable::stored_bytes() const {
  std::map<MemberId, std::uint64_t> stored = closed_bytes();
  for (const std::shared_ptr<OpenSegment>& open : open_segments()) {
    const std::optional<SegmentInfo> info = find(open->id());
    if (!info) continue;
    const std::uint64_t bytes = std::uint64_t{open->state().durable_rows} * kBlockBytes;
    for (const MemberId member : info->segment.layout->members) stored[member] += bytes;
  }
  return stored;
}

std::vector<std::pair<const Layout*, std::uint64_t>> SegmentTable::layouts() const {
  const Lock lock(mutex_);
  std::vector<std::pair<const Layout*, std::uint64_t>> used;
  for (const auto& [layout, segments] : layouts_) {
    if (segments > 0) used.emplace_back(&layout, segments);
  }
  return used;
}

bool SegmentTable::has_changes() const {
  const Lock lock(mutex_);
  return !changed_.empty() || !empty_.empty();
}

std::vector<SegmentTable::Change> SegmentTable::take_changes() {
  const Lock lock(mutex_);
  for (const auto& [id, open] : open_) changed_.insert(id);
  std::vector<Change> changes;
  for (const SegmentId id : std::exchange(changed_, {})) {
    const Entry& entry = entries_.at(id);
    changes.push_back({info_of(id, entry), open_of(id), entry.dead != 0});
    if (entry.dead) open_.erase(id);
  }
  return changes;
}

void SegmentTable::mark_closed(SegmentId id, std::uint32_t rows, std::uint32_t nonce) {
  const Lock lock(mutex_);
  Entry& entry = entries_.at(id);
  count(id, entry, -1);
  entry.rows = rows & (2 * kMaxRows - 1);
  entry.nonce = nonce;
  note_written(id);
  count(id, entry, 1);
  open_.erase(id);
}

void SegmentTable::erase(SegmentId id) {
  const Lock lock(mutex_);
  RSFS_ASSERT(entries_.at(id).dead && entries_.at(id).pins == 0);
  count(id, entries_.at(id), -1);
  entries_.erase(id);
  changed_.erase(id);
  empty_.erase(id);
}

}  // namespace rsfs::segment
