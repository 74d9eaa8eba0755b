#include "fs/store/mender.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <thread>

#include "fs/base/buffer_pool.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/store/band.hpp"
#include "fs/store/strays.hpp"

namespace rsfs::store {
namespace {

constexpr std::uint32_t kBandRows = 64;
// How far a builder may fall behind the reading.
constexpr std::uint64_t kQueuedBytes = 16 * kMiB;

// One shard, as a pass over the segment treats it.
struct Subject {
  std::uint32_t shard = 0;
  pool::Member* member = nullptr;  // Where it is to be.
  bool has_source = true;          // The segment's own layout has it.
  Checksums checksums;             // Of the rows so far.
  std::shared_ptr<const Checksums> old_table;
  std::uint32_t lost_rows = 0;
  bool fills_a_gap = false;  // No file of this shard is replaced or given up for the new one.

  // Either its file is compared with what it should hold,
  std::optional<Patch> patch;
  std::optional<InnerEncoder> encoder;  // Unless it has no trailer yet.
  // or a new one is written.
  std::optional<ShardWriter> writer;
  std::deque<pool::Pending<Status>> writes;
  bool refused = false;  // It would have had holes.
};

// Goes through a segment once, a band at a time.
class Pass {
 public:
  // `layout` has the segment's own members, and any parity that is being added.
  Pass(ReadContext& context, const Pin& pin, const Layout& layout, bool write)
      : context_(context), open_(pin.open), write_(write), segment_(pin.segment) {
    segment_.layout = &layout;
    if (open_) {
      state_ = open_->state();
      std::tie(segment_, tail_) = open_->view(&layout, 0, UINT64_MAX);
    }
    reader_.emplace(context, segment_, open_, true);
    if (open_ && state_.ended && write) segment_.rows = layout.rows_for(state_.bytes);
  }

  [[nodiscard]] bool has_file(std::uint32_t shard) const {
    return reader_->member(shard).size_of(file(shard)).code() != ENOENT;
  }

  // Whether the shard should have a trailer, and all of its rows on disk.
  [[nodiscard]] bool is_finished(std::uint32_t shard) const {
    return !open_ || state_.shards[shard] == ShardState::kFinished;
  }
  [[nodiscard]] bool can_build() const {
    return write_ && (!open_ || (state_.ended && !state_.being_written));
  }
  [[nodiscard]] std::uint32_t rows() const { return segment_.rows; }

  void check(std::uint32_t shard) {
    Subject& subject = add(shard, reader_->member(shard));
    subject.patch.emplace(file(shard));
    if (!open_) subject.encoder.emplace(kBlockBytes);
    context_.tables.erase({segment_.id, shard});
  }

  void build(std::uint32_t shard, MemberId target, bool has_source) {
    Subject& subject = add(shard, context_.pool.member(target));
    subject.fills_a_gap =
        has_source && subject.member == &reader_->member(shard) && !has_file(shard);
    subject.has_source = has_source && !subject.fills_a_gap;
    subject.writer.emplace(*subject.member, reader_->id(shard), *segment_.layout, segment_.rows,
                           ShardWriter::Name::kDraft);
  }

  // Does all but make the new files durable.
  void sweep(bool check_parity) {
    const std::uint32_t stored_rows = reader_->segment().rows;
    for (std::uint32_t first = 0; first < segment_.rows;) {
      const std::uint32_t limit = first < stored_rows ? stored_rows : segment_.rows;
      const std::uint32_t count = std::min(kBandRows, limit - first);
      Band band(*reader_, first, count);
      const std::vector<pool::BlockMask> on_disk = first < stored_rows ? fetch(band) : recall(band);
      // With fewer than k shards to check, all may be sound while the absent ones' data is lost.
      const bool too_few = check_parity && wanted_.size() < segment_.layout->shape.k;
      if (!band.recover(wanted_) || too_few) note_losses(band);
      std::vector<pool::BlockMask> sound = on_disk;
      if (check_parity) correct_parity(band, sound);
      for (Subject& subject : subjects_) take(subject, band, sound[subject.shard]);
      first += count;
    }
    for (Subject& subject : subjects_) {
      subject.writer ? end_building(subject) : finish_checking(subject);
    }
    result_.counts.bytes_read += reader_->bytes_read();
  }

  MendResult conclude() {
    for (Subject& subject : subjects_) {
      if (subject.writer && !subject.refused) subject.writes.push_back(subject.writer->finish());
    }
    for (Subject& subject : subjects_) {
      if (subject.writer) finish_building(subject);
    }
    return std::move(result_);
  }

  [[nodiscard]] const std::deque<Subject>& subjects() const { return subjects_; }

 private:
  [[nodiscard]] std::string file(std::uint32_t shard) const {
    return pool::shard_file(segment_.id, shard);
  }

  Subject& add(std::uint32_t shard, pool::Member& member) {
    wanted_.push_back(shard);
    return subjects_.emplace_back(Subject{shard, &member});
  }

  // Gives the blocks that are good on disk, by shard.
  std::vector<pool::BlockMask> fetch(Band& band) {
    std::vector<Slice*> slices;
    for (const Subject& subject : subjects_) {
      Slice& slice = band.slice(subject.shard);
      slice.checksums = subject.old_table;
      slice.answered = !subject.has_source;
      if (subject.patch || (subject.has_source && !reader_->member(subject.shard).avoided())) {
        slices.push_back(&slice);
      }
    }
    reader_->fetch(slices, true);
    std::vector<pool::BlockMask> good(segment_.layout->members.size());
    for (Subject& subject : subjects_) {
      subject.old_table = band.slice(subject.shard).checksums;
      good[subject.shard] = band.slice(subject.shard).good;
    }
    return good;
  }

  // Fills the data shards from the tail. Those rows are no file's to have yet.
  std::vector<pool::BlockMask> recall(Band& band) const {
    for (std::uint32_t shard = 0; shard < segment_.layout->shape.k; ++shard) {
      Slice& slice = band.slice(shard);
      for (std::uint32_t i = 0; i < slice.rows(); ++i) {
        tail_.read(segment_.block_at(shard, slice.first_row + i) * kBlockBytes,
                   blocks_of(slice.bytes, i));
      }
      slice.good = pool::first_blocks(slice.rows());
    }
    return std::vector<pool::BlockMask>(segment_.layout->members.size(), ~pool::BlockMask());
  }

  void note_losses(Band& band) {
    std::vector<std::uint32_t> data(segment_.layout->shape.k);
    std::iota(data.begin(), data.end(), 0);
    band.recover(data);
    for (const std::uint32_t shard : data) {
      const Slice& slice = band.slice(shard);
      for (std::uint32_t i = 0; i < slice.rows(); ++i) {
        if (slice.good[i]) continue;
        const SegmentRange block{
            segment_.id, segment_.block_at(shard, slice.first_row + i) * kBlockBytes, kBlockBytes};
        if (!result_.lost.empty() && result_.lost.back().continues_with(block)) {
          result_.lost.back().length += kBlockBytes;
        } else {
          result_.lost.push_back(block);
        }
      }
    }
  }

  // Parity can match its checksum and still be wrong, if it was computed in bad memory. The data
  // is what was written, so the parity gives way.
  void correct_parity(Band& band, std::vector<pool::BlockMask>& sound) const {
    const auto [k, m] = segment_.layout->shape;
    pool::BlockMask rows = ~pool::BlockMask();
    std::vector<const void*> data;
    for (std::uint32_t shard = 0; shard < k; ++shard) {
      rows &= sound[shard];
      data.push_back(band.slice(shard).bytes.data());
    }
    if (m == 0 || rows.none()) return;
    const std::uint32_t count = band.slice(0).rows();
    const auto right = borrow_buffer(std::size_t{m} * count * kBlockBytes);
    std::vector<void*> parity;
    for (std::size_t j = 0; j < m; ++j)
      parity.push_back(blocks_of(right->bytes(), j * count).data());
    RSFS_ASSERT(code_for({k, m}).encode(data, parity, count * kBlockBytes) == codec::Status::kOk);
    for (std::uint32_t j = 0; j < m; ++j) {
      Slice& slice = band.slice(k + j);
      for (std::uint32_t i = 0; i < count; ++i) {
        const Bytes block = blocks_of(right->bytes(), j * count + i);
        const MutableBytes found = blocks_of(slice.bytes, i);
        if (!rows[i] ||
            (slice.good[i] && std::memcmp(found.data(), block.data(), kBlockBytes) == 0))
          continue;
        std::ranges::copy(block, found.begin());
        slice.good.set(i);
        sound[k + j].reset(i);
      }
    }
  }

  // Takes a shard's part of the band into its checksums, and into its patch or its new file.
  void take(Subject& subject, Band& band, pool::BlockMask sound) {
    Slice& slice = band.slice(subject.shard);
    for (std::uint32_t i = 0; i < slice.rows(); ++i) {
      const std::uint32_t row = slice.first_row + i;
      const MutableBytes block = blocks_of(slice.bytes, i);
      const std::uint64_t old = slice.checksums ? slice.checksums->at(row) : kNoChecksum;
      if (!slice.good[i]) {
        // A lost block keeps its checksum, in case it can be read again. No zeros will match that.
        std::ranges::fill(block, std::byte{0});
        subject.checksums.push_back(old);
        ++subject.lost_rows;
        if (subject.patch) ++result_.counts.bad_blocks;
        continue;
      }
      const bool verified = sound[i] && old != kNoChecksum;
      subject.checksums.push_back(verified ? old
                                           : reader_->id(subject.shard).checksum_of(block, row));
      if (!sound[i] && subject.patch) subject.patch->add(ShardGeometry::kFirstRow + row, block);
    }
    if (subject.encoder) subject.encoder->add(slice.bytes);
    if (subject.writer) {
      subject.writer->add(band.owner(subject.shard), slice.bytes);
      subject.writes.push_back(subject.writer->send());
      const std::size_t most =
          std::max<std::size_t>(2, kQueuedBytes / subjects_.size() / slice.bytes.size());
      for (; subject.writes.size() > most; subject.writes.pop_front())
        subject.writes.front().wait_until(Instant::max());
    } else if (write_ && subject.patch->pending_bytes() * subjects_.size() > 4 * kQueuedBytes) {
      apply(subject);
    }
  }

  void apply(Subject& subject) {
    const std::uint64_t blocks = subject.patch->pending_bytes() / kBlockBytes;
    const Status applied = subject.patch->apply(context_.pool, *subject.member);
    if (applied) result_.counts.repaired_blocks += blocks;
    if (result_.outcome) result_.outcome = applied;
  }

  void finish_checking(Subject& subject) {
    const ShardId id = reader_->id(subject.shard);
    Patch& patch = *subject.patch;
    patch.compare(*subject.member, 0, as_bytes(id.header(subject.member->id(), *segment_.layout)));
    // With rows lost, new inner parity could never bring them back, and the old still might.
    const bool keep_trailer =
        subject.lost_rows > 0 &&
        (!subject.old_table ||
         std::ranges::equal(subject.checksums, std::span(*subject.old_table).first(segment_.rows)));
    if (subject.encoder && !keep_trailer) {
      const std::string trailer = id.trailer(subject.checksums, *subject.encoder, segment_.nonce);
      patch.compare(*subject.member, ShardGeometry(segment_.rows).table(), as_bytes(trailer));
      result_.counts.bytes_read += trailer.size();
    }
    subject.encoder.reset();
    result_.counts.bad_blocks += patch.blocks();
    if (write_) apply(subject);
    if (patch.blocks() > 0) forget_cached(subject.shard);
  }

  // A shard with holes is better than none, unless it is all holes for want of an absent member.
  [[nodiscard]] bool may_have_holes(const Subject& subject) const {
    return subject.fills_a_gap && context_.pool.writable() && context_.pool.version() == version_ &&
           (subject.lost_rows < segment_.rows ||
            context_.pool.count_out(segment_.layout->members) == 0);
  }

  void end_building(Subject& subject) const {
    subject.refused = subject.lost_rows > 0 && !may_have_holes(subject);
    if (!subject.refused) subject.writer->add_trailer(subject.checksums, segment_.nonce);
    subject.writes.back().wait_until(Instant::max());  // The next pass has buffers of its own.
  }

  void finish_building(Subject& subject) {
    const Status built =
        subject.refused
            ? fail(kWouldLoseRows, "part of segment {:016x} cannot be read", raw(segment_.id))
            : context_.pool.check_write(*subject.member, subject.writes.back().wait());
    const std::uint64_t blocks = ShardGeometry(segment_.rows).blocks();
    const bool was_due = !open_ || state_.shards[subject.shard] != ShardState::kUnfinished;
    if (was_due) result_.counts.bad_blocks += blocks;
    if (was_due && built) result_.counts.repaired_blocks += blocks;
    if (result_.outcome) result_.outcome = built;
    forget_cached(subject.shard);
    if (!built) remove_in_background(*subject.member, pool::draft_file(segment_.id, subject.shard));
  }

  void forget_cached(std::uint32_t shard) {
    context_.tables.erase({segment_.id, shard});
    context_.restored.erase({segment_.id, shard});
  }

  ReadContext& context_;
  const std::shared_ptr<OpenSegment> open_;
  const bool write_;
  const std::uint64_t version_ = context_.pool.version();  // Members may come back meanwhile.
  Segment segment_;  // With the rows of its tail too, if they are to be written.
  OpenSegment::State state_;
  Tail tail_;
  std::optional<ShardReader> reader_;
  std::deque<Subject> subjects_;
  std::vector<std::uint32_t> wanted_;
  MendResult result_;
};

Status read_back_shard(ReadContext& context, const Segment& segment, const Subject& built) {
  (void)uncache(*built.member, pool::shard_file(segment.id, built.shard)).wait();
  ShardReader reader(context, segment, nullptr, true);
  const auto table = reader.table(built.shard, Instant::max());
  bool right = table && std::ranges::equal(built.checksums, std::span(*table).first(segment.rows));
  const auto buffer = borrow_buffer(pool::kMaxRunBlocks * kBlockBytes);
  for (std::uint32_t first = 0; right && first < segment.rows; first += pool::kMaxRunBlocks) {
    const std::size_t count = std::min<std::size_t>(pool::kMaxRunBlocks, segment.rows - first);
    Slice slice{built.shard, first, blocks_of(buffer->bytes(), 0, count)};
    reader.fetch(std::array{&slice}, true);
    right = slice.whole();
  }
  if (right) return {};
  return fail(EIO, "{} does not give back what was written to it",
              context.pool.path_of(built.member->id()));
}

void sweep_all_shards(ReadContext& context, const Layout& layout, Pass& pass) {
  if (pass.rows() == 0) return;
  for (std::uint32_t shard = 0; shard < layout.members.size(); ++shard) {
    if (!context.pool.member(layout.members[shard]).online()) continue;
    if (pass.can_build() && (!pass.is_finished(shard) || !pass.has_file(shard))) {
      pass.build(shard, layout.members[shard], true);
    } else {
      pass.check(shard);
    }
  }
  pass.sweep(true);
}

}  // namespace

void uncache_segment(ReadContext& context, const Segment& segment, bool read_ahead) {
  std::vector<pool::Pending<Status>> asked;
  for (std::uint32_t shard = 0; shard < segment.layout->members.size(); ++shard) {
    const pool::Member& member = context.pool.member(segment.layout->members[shard]);
    if (member.online()) asked.push_back(uncache(member, pool::shard_file(segment.id, shard)));
  }
  for (pool::Pending<Status>& answer : asked) (void)answer.wait();
  for (std::uint32_t shard = 0; read_ahead && shard < segment.layout->members.size(); ++shard) {
    const auto drive = context.pool.member(segment.layout->members[shard]).drive();
    if (!drive) continue;
    drive->hint([name = pool::shard_file(segment.id, shard),
                 bytes = ShardGeometry(segment.rows).bytes()](disk::Disk& disk) {
      disk.prefetch(name, 0, bytes);
    });
  }
}

std::vector<MendResult> check_segments(ReadContext& context, std::span<const Pin> pins, bool repair,
                                       bool side_by_side) {
  std::deque<Pass> passes;
  std::vector<std::jthread> threads;
  for (const Pin& pin : pins) {
    Pass& pass = passes.emplace_back(context, pin, *pin.segment.layout, repair);
    const auto sweep = [&] { sweep_all_shards(context, *pin.segment.layout, pass); };
    if (side_by_side && &pin != &pins.back()) {
      threads.emplace_back(sweep);
    } else {
      sweep();
    }
  }
  threads.clear();

  std::vector<MendResult> results;
  for (std::size_t i = 0; i < pins.size(); ++i) {
    results.push_back(passes[i].conclude());
    for (const Subject& subject : passes[i].subjects()) {
      if (pins[i].open && subject.writer && subject.writer->finished()) {
        pins[i].open->mark_finished(subject.shard, subject.member->id());
      }
    }
  }
  return results;
}

MendResult build_shards(ReadContext& context, const Pin& pin, const Layout& layout,
                        std::span<const std::uint32_t> shards, bool read_back) {
  const Layout& own = *pin.segment.layout;
  Layout source = layout.members.size() > own.members.size() ? layout : own;
  std::ranges::copy(own.members, source.members.begin());
  Pass pass(context, pin, source, true);
  if (!pass.can_build() || pass.rows() == 0)
    return {.outcome = fail(EAGAIN, "a segment is still being written")};
  for (const std::uint32_t shard : shards)
    pass.build(shard, layout.members[shard], shard < own.members.size());
  pass.sweep(false);
  MendResult result = pass.conclude();
  const Segment built{pin.segment.id, &layout, pass.rows(),
                      pin.open ? pin.open->state().nonce : pin.segment.nonce};
  for (const Subject& subject : pass.subjects()) {
    if (result.outcome && read_back) result.outcome = read_back_shard(context, built, subject);
  }
  return result;
}

}  // namespace rsfs::store
