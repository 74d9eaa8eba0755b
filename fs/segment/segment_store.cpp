#include "fs/segment/segment_store.hpp"

#include <algorithm>

#include "fs/base/encoding.hpp"
#include "fs/blocks/unknown_files.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/segment/segment_reader.hpp"

namespace rsfs::segment {

Status SegmentStore::load(RecordSource source) {
  std::vector<std::pair<SegmentId, SegmentRecord>> open;
  const bool again = std::exchange(load_begun_, true);
  const std::string prefix = Encoder().fixed(SegmentTableKey::kSegment).take();
  RSFS_TRY(source(prefix, [&](std::string_view key, std::string_view value) -> Status {
    const SegmentId id = RSFS_TRY(parse_segment_key(key)).segment;
    if (again && table_.find(id)) return {};
    SegmentRecord record = RSFS_TRY(SegmentRecord::decode(value));
    if (record.open) {
      open.emplace_back(id, std::move(record));
    } else {
      table_.insert(id, record, nullptr, false);
    }
    return {};
  }));
  for (const auto& [id, record] : open) RSFS_TRY(load_segment(id, record, source));
  return {};
}

void SegmentStore::load_on_demand(RecordLookup lookup, RecordScan scan) {
  lookup_ = std::move(lookup);
  scan_ = std::move(scan);
}

Status SegmentStore::load_missing(SegmentId id) {
  const Lock lock(loading_mutex_);
  if (table_.find(id)) return {};
  const std::optional<std::string> bytes = RSFS_TRY(lookup_(segment_key(id)));
  if (!bytes) return {};
  const SegmentRecord record = RSFS_TRY(SegmentRecord::decode(*bytes));
  if (record.open) return load_segment(id, record, scan_);
  table_.insert(id, record, nullptr, false);
  return {};
}

Status SegmentStore::load_segment(SegmentId id, const SegmentRecord& record, RecordSource source) {
  const auto load_pieces = [&](SegmentTableKey kind) -> Result<Pieces> {
    Pieces pieces;
    const auto add = [&](std::string_view key, std::string_view value) -> Status {
      pieces.emplace(RSFS_TRY(parse_segment_key(key)).position, value);
      return {};
    };
    RSFS_TRY(source(Encoder().fixed(kind).fixed(id).take(), add));
    return pieces;
  };
  const Pieces checksums = RSFS_TRY(load_pieces(SegmentTableKey::kChecksums));
  const Pieces tail = RSFS_TRY(load_pieces(SegmentTableKey::kTail));
  table_.insert(id, record, RSFS_TRY(OpenSegment::restore(pool_, id, record, checksums, tail)),
                false);
  return {};
}

Result<Pin> SegmentStore::pin(SegmentId id) {
  if (lookup_) RSFS_TRY(load_missing(id));
  std::optional<Pin> pinned = table_.pin(id);
  if (!pinned) return fail(EIO, "segment {:016x} is unknown", raw(id));
  return std::move(*pinned);
}

Status SegmentStore::read(const Pin& pin, std::uint64_t offset, MutableBytes out) {
  Status status = read_segment(reads_, pin, offset, out);
  if (status) return status;
  // Its shards may have moved meanwhile, or been finished.
  const std::optional<Pin> again = table_.pin(pin.segment.id);
  if (again && (again->segment.layout != pin.segment.layout || again->open != pin.open)) {
    return read(*again, offset, out);
  }
  reads_.queue_repair(pin.segment.id);
  return status;
}

void SegmentStore::set_layout(const Pin& pin, const Layout& layout,
                              std::span<const std::uint32_t> built) {
  // No commit may record that a shard is finished together with the member that it has left.
  const Lock lock(mutex_);
  table_.set_layout(pin.segment.id, layout);
  for (const std::uint32_t shard : built) {
    if (pin.open) pin.open->mark_finished(shard, layout.members[shard]);
  }
}

void SegmentStore::prefetch(const SegmentRange& range, std::span<const std::uint32_t> absent) {
  if (const auto pinned = table_.pin(range.segment))
    prefetch_segment(reads_, *pinned, range.offset, range.length, absent);
}

SegmentStore::Cut SegmentStore::cut() {
  Cut cut{table_.take_changes()};
  for (const SegmentTable::Change& change : cut.changes) {
    if (change.open) cut.open_bytes[change.info.segment.id] = change.open->state().bytes;
  }
  return cut;
}

RecordChanges SegmentStore::sync(const Cut& cut) {
  for (const SegmentTable::Change& change : cut.changes) {
    if (change.open && !change.dead) change.open->flush();
  }
  RecordChanges changes;
  const Lock lock(mutex_);
  for (const SegmentTable::Change& change : cut.changes) {
    record(change, change.open ? cut.open_bytes.at(change.info.segment.id) : 0, changes);
  }
  return changes;
}

void SegmentStore::record(const SegmentTable::Change& change, std::uint64_t open_bytes,
                          RecordChanges& changes) {
  const Segment& segment = change.info.segment;
  if (change.dead) {
    if (change.open) change.open->retire(changes);
    open_records_.erase(segment.id);
    changes.emplace_back(segment_key(segment.id), std::nullopt);
    dead_.push_back(segment);
    if (change.open) dead_.back().rows = change.open->state().durable_rows;
    return;
  }
  const Layout& layout = *table_.find(segment.id)->segment.layout;
  SegmentRecord record{layout, segment.rows, segment.nonce, change.info.usage};
  if (change.open) {
    const OpenSegment::State state = change.open->state();
    if (!state.closed) {
      change.open->describe(open_bytes, record, changes);
      std::string bytes = record.encode();
      if (std::exchange(open_records_[segment.id], bytes) == bytes) return;
      changes.emplace_back(segment_key(segment.id), std::move(bytes));
      return;
    }
    change.open->retire(changes);
    open_records_.erase(segment.id);
    record.rows = state.durable_rows;
    record.nonce = state.nonce;
    table_.mark_closed(segment.id, record.rows, record.nonce);
  }
  changes.emplace_back(segment_key(segment.id), record.encode());
}

void SegmentStore::note_user_request() {
  user_requests_.fetch_add(1, std::memory_order_relaxed);
  last_user_request_.store(pool_.executor().now(), std::memory_order_relaxed);
}

void SegmentStore::release() {
  Lock lock(mutex_);
  const std::vector<Segment> dead = std::exchange(dead_, {});
  lock.unlock();
  std::map<MemberId, std::vector<blocks::FreedFile>> freed;
  for (const Segment& segment : dead) {
    for (std::uint32_t shard = 0; shard < segment.layout->members.size(); ++shard) {
      freed[segment.layout->members[shard]].push_back(
          {pool::shard_file(segment.id, shard),
           segment.rows > 0 ? ShardGeometry(segment.rows).bytes() : 0});
      reads_.tables.erase({segment.id, shard});
    }
    reads_.unqueue_repair(segment.id);
  }
  for (const auto& [member, files] : freed) blocks::remove_freed_files(pool_.member(member), files);
  for (const Segment& segment : dead) table_.erase(segment.id);
}

bool SegmentStore::has_changes() const {
  if (table_.has_changes()) return true;
  for (const std::shared_ptr<OpenSegment>& open : table_.open_segments()) {
    const OpenSegment::State state = open->state();
    if (state.closed || (state.ended && state.being_written)) return true;
  }
  const Lock lock(mutex_);
  return !dead_.empty();
}

}  // namespace rsfs::segment
