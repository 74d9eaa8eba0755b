#include "fs/repair/segment_check.hpp"

#include <algorithm>
#include <cstring>
#include <future>
#include <numeric>

#include "fs/base/buffer_pool.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/repair/shard_repair.hpp"

namespace rsfs::repair {
namespace {

constexpr std::uint32_t kBandRows = 64;

// Goes through a segment once, a band at a time.
class SegmentPass {
 public:
  // `layout` has the segment's own members, and any parity that is being added.
  SegmentPass(segment::ReadContext& context, const segment::Pin& pin, const segment::Layout& layout,
              bool write)
      : context_(context), open_(pin.open), write_(write), segment_(pin.segment) {
    segment_.layout = &layout;
    if (open_) {
      state_ = open_->state();
      std::tie(segment_, tail_) = open_->view(&layout, 0, UINT64_MAX);
    }
    reader_.emplace(context, segment_, open_, true);
    if (open_ && state_.ended && write) segment_.rows = layout.rows_for(state_.bytes);
  }

  [[nodiscard]] bool can_build() const {
    return write_ && (!open_ || (state_.ended && !state_.being_written));
  }
  [[nodiscard]] std::uint32_t rows() const { return segment_.rows; }
  [[nodiscard]] const std::deque<ShardBuilder>& builders() const { return builders_; }

  // Takes on the shard of each online member: built if it is missing or unfinished, else patched.
  void check_all() {
    for (std::uint32_t shard = 0; shard < segment_.layout->members.size(); ++shard) {
      pool::Member& member = reader_->member(shard);
      if (!member.online()) continue;
      const bool is_finished = !open_ || state_.shards[shard] == segment::ShardState::kFinished;
      if (can_build() && (!is_finished || !has_file(shard))) {
        build(shard, member, true);
      } else {
        wanted_.push_back(shard);
        patchers_.emplace_back(context_, segment_, shard, !open_ || can_build(), write_);
      }
    }
  }

  // `exists` says that the segment's own layout has the shard.
  void build(std::uint32_t shard, pool::Member& target, bool exists) {
    using enum ShardBuilder::Source;
    const bool is_gap = exists && &target == &reader_->member(shard) && !has_file(shard);
    wanted_.push_back(shard);
    const bool moves = exists && &target != &reader_->member(shard);
    const bool leaves = moves && context_.pool.is_leaving(reader_->member(shard).id());
    builders_.emplace_back(context_, segment_, shard, target,
                           is_gap   ? kGap
                           : leaves ? kLeaving
                           : exists ? kFile
                                    : kNothing);
  }

  // Checks, patches and builds every band. conclude() makes the new files durable.
  void sweep(bool check_parity) {
    for_each_subject([this](ShardRepair& each) {
      if (each.id.shard < state_.shards.size())
        each.old_table = {open_, &open_->checksums(each.id.shard)};
    });
    const std::uint32_t stored_rows = reader_->segment().rows;
    for (std::uint32_t first = 0; first < segment_.rows;) {
      const std::uint32_t limit = first < stored_rows ? stored_rows : segment_.rows;
      const std::uint32_t count = std::min(kBandRows, limit - first);
      segment::RowDecoder decoder(*reader_, first, count);
      std::vector<pool::BlockMask> good_on_disk =
          first < stored_rows ? fetch(decoder) : read_from_tail(decoder);
      // With fewer than k shards to check, all may be good while the absent shards' data is lost.
      const bool too_few = check_parity && wanted_.size() < segment_.layout->shape.k;
      if (!decoder.recover(wanted_) || too_few) note_losses(decoder);
      if (check_parity) correct_parity(decoder, good_on_disk);
      for (ShardPatcher& each : patchers_)
        each.take(decoder, good_on_disk[each.id.shard], wanted_.size());
      for (ShardBuilder& each : builders_)
        each.take(decoder, good_on_disk[each.id.shard], wanted_.size());
      first += count;
    }
    for (ShardBuilder& builder : builders_) builder.end();
    for (ShardPatcher& patcher : patchers_) result_ += patcher.finish();
    patchers_.clear();
    result_.counts.bytes_read += reader_->bytes_read();
  }

  RepairResult conclude(AllowLostRows allow_lost_rows) {
    // Lost rows without lost data come from a passing error, so such a shard is not kept.
    const bool asks = !result_.lost.empty() &&
                      std::ranges::any_of(builders_, &ShardBuilder::is_useful_with_lost_rows);
    const Status allowed =
        asks ? allow_lost_rows(segment_.id, result_) : would_lose_rows(segment_.id);
    for (ShardBuilder& builder : builders_) builder.start_sync(allowed);
    for (ShardBuilder& builder : builders_) {
      const Status built = builder.await_sync();
      const bool was_due =
          !open_ || state_.shards[builder.id.shard] != segment::ShardState::kUnfinished;
      const std::uint64_t bad = was_due ? segment::ShardGeometry(segment_.rows).blocks() : 0;
      result_ +=
          {.counts = {.bad_blocks = bad, .repaired_blocks = built ? bad : 0}, .outcome = built};
    }
    result_.repaired_every_shard =
        can_build() && wanted_.size() == segment_.layout->members.size() && result_.outcome &&
        result_.lost.empty() && result_.counts.repaired_blocks == result_.counts.bad_blocks;
    return std::move(result_);
  }

 private:
  [[nodiscard]] bool has_file(std::uint32_t shard) const {
    return !reader_->member(shard)
                .size_of(pool::shard_file(segment_.id, shard))
                .is(ErrorKind::kNotFound);
  }

  // Gives the blocks that are good on disk, by shard.
  std::vector<pool::BlockMask> fetch(segment::RowDecoder& decoder) {
    std::vector<segment::Slice*> slices;
    for (const ShardPatcher& patcher : patchers_)
      slices.push_back(&decoder.slice(patcher.id.shard));
    for (const ShardBuilder& builder : builders_) {
      segment::Slice& slice = decoder.slice(builder.id.shard);
      slice.answered = builder.source == ShardBuilder::Source::kGap ||
                       builder.source == ShardBuilder::Source::kNothing;
      if (!slice.answered && !reader_->member(slice.shard).is_slow_or_out())
        slices.push_back(&slice);
    }
    for_each_subject(
        [&](ShardRepair& each) { decoder.slice(each.id.shard).checksums = each.old_table; });
    reader_->fetch(slices, true);
    std::vector<pool::BlockMask> good(segment_.layout->members.size());
    for_each_subject([&](ShardRepair& each) {
      each.old_table = decoder.slice(each.id.shard).checksums;
      good[each.id.shard] = decoder.slice(each.id.shard).good;
    });
    return good;
  }

  void for_each_subject(FunctionRef<void(ShardRepair&)> visit) {
    for (ShardRepair& subject : patchers_) visit(subject);
    for (ShardRepair& subject : builders_) visit(subject);
  }

  // Fills the data shards from the tail. No shard file has those rows yet.
  std::vector<pool::BlockMask> read_from_tail(segment::RowDecoder& decoder) const {
    for (std::uint32_t shard = 0; shard < segment_.layout->shape.k; ++shard) {
      segment::Slice& slice = decoder.slice(shard);
      for (std::uint32_t i = 0; i < slice.rows(); ++i) {
        tail_.read(segment_.block_at(shard, slice.first_row + i) * kBlockBytes,
                   blocks_of(slice.bytes, i));
      }
      slice.good = pool::first_blocks(slice.rows());
    }
    return std::vector<pool::BlockMask>(segment_.layout->members.size(), ~pool::BlockMask());
  }

  void note_losses(segment::RowDecoder& decoder) {
    std::vector<std::uint32_t> data(segment_.layout->shape.k);
    std::iota(data.begin(), data.end(), 0);
    decoder.recover(data);
    for (const std::uint32_t shard : data) {
      const segment::Slice& slice = decoder.slice(shard);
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
  // is what was written, so the parity is computed again.
  void correct_parity(segment::RowDecoder& decoder,
                      std::vector<pool::BlockMask>& good_on_disk) const {
    const auto [k, m] = segment_.layout->shape;
    pool::BlockMask rows = ~pool::BlockMask();
    std::vector<const void*> data;
    for (std::uint32_t shard = 0; shard < k; ++shard) {
      rows &= good_on_disk[shard];
      data.push_back(decoder.slice(shard).bytes.data());
    }
    if (m == 0 || rows.none()) return;
    const std::uint32_t count = decoder.slice(0).rows();
    const auto right = borrow_buffer(std::size_t{m} * count * kBlockBytes);
    std::vector<void*> parity;
    for (std::size_t j = 0; j < m; ++j)
      parity.push_back(blocks_of(right->bytes(), j * count).data());
    RSFS_ASSERT(segment::code_for({k, m}).encode(data, parity, count * kBlockBytes) ==
                codec::Status::kOk);
    for (std::uint32_t j = 0; j < m; ++j) {
      segment::Slice& slice = decoder.slice(k + j);
      for (std::uint32_t i = 0; i < count; ++i) {
        const Bytes block = blocks_of(right->bytes(), j * count + i);
        const MutableBytes found = blocks_of(slice.bytes, i);
        if (!rows[i] ||
            (slice.good[i] && std::memcmp(found.data(), block.data(), kBlockBytes) == 0))
          continue;
        std::ranges::copy(block, found.begin());
        slice.good.set(i);
        good_on_disk[k + j].reset(i);
      }
    }
  }

  segment::ReadContext& context_;
  const std::shared_ptr<segment::OpenSegment> open_;
  const bool write_;
  RepairResult result_{.pool_version = context_.pool.version()};
  segment::Segment segment_;  // With the rows of its tail too, if they are to be written.
  segment::OpenSegment::State state_;
  segment::Tail tail_;
  std::optional<segment::ShardReader> reader_;
  std::deque<ShardPatcher> patchers_;
  std::deque<ShardBuilder> builders_;
  std::vector<std::uint32_t> wanted_;  // The shards of the patchers and of the builders.
};

}  // namespace

Error would_lose_rows(SegmentId segment) {
  return fail(ErrorKind::kWouldLoseRows, "part of segment {:016x} cannot be read", raw(segment));
}

void uncache_segment(segment::ReadContext& context, const segment::Segment& segment,
                     bool read_ahead) {
  std::vector<pool::Pending<Status>> asked;
  for (std::uint32_t shard = 0; shard < segment.layout->members.size(); ++shard) {
    const pool::Member& member = context.pool.member(segment.layout->members[shard]);
    if (member.online())
      asked.push_back(blocks::uncache(member, pool::shard_file(segment.id, shard)));
  }
  for (pool::Pending<Status>& answer : asked) (void)answer.wait();
  for (std::uint32_t shard = 0; read_ahead && shard < segment.layout->members.size(); ++shard) {
    const auto queue = context.pool.member(segment.layout->members[shard]).queue();
    if (!queue) continue;
    queue->hint([name = pool::shard_file(segment.id, shard),
                 bytes = segment::ShardGeometry(segment.rows).bytes()](disk::Disk& disk) {
      disk.prefetch(name, 0, bytes);
    });
  }
}

std::vector<RepairResult> check_segments(segment::ReadContext& context,
                                         std::span<const segment::Pin> pins, bool repair,
                                         bool side_by_side, AllowLostRows allow_lost_rows) {
  std::deque<SegmentPass> passes;
  std::vector<std::future<void>> sweeps;
  for (const segment::Pin& pin : pins) {
    SegmentPass& pass = passes.emplace_back(context, pin, *pin.segment.layout, repair);
    if (pass.rows() == 0) continue;
    const auto sweep = std::make_shared<std::packaged_task<void()>>([&pass] {
      pass.check_all();
      pass.sweep(true);
    });
    sweeps.push_back(sweep->get_future());
    if (side_by_side && &pin != &pins.back()) {
      context.pool.executor().start([sweep] { (*sweep)(); });
    } else {
      (*sweep)();
    }
  }
  for (std::future<void>& sweep : sweeps) sweep.get();

  std::vector<RepairResult> results;
  for (std::size_t i = 0; i < pins.size(); ++i) {
    results.push_back(passes[i].conclude(allow_lost_rows));
    for (const ShardBuilder& builder : passes[i].builders()) {
      if (pins[i].open && builder.finished())
        pins[i].open->mark_finished(builder.id.shard, builder.member.id());
    }
  }
  return results;
}

RepairResult build_shards(segment::ReadContext& context, const segment::Pin& pin,
                          const segment::Layout& layout, std::span<const std::uint32_t> shards,
                          bool read_back, AllowLostRows allow_lost_rows) {
  const segment::Layout& own = *pin.segment.layout;
  segment::Layout source = layout.members.size() > own.members.size() ? layout : own;
  std::ranges::copy(own.members, source.members.begin());
  SegmentPass pass(context, pin, source, true);
  if (!pass.can_build() || pass.rows() == 0)
    return {.outcome = fail(ErrorKind::kTryAgain, "a segment is still being written")};
  for (const std::uint32_t shard : shards)
    pass.build(shard, context.pool.member(layout.members[shard]), shard < own.members.size());
  pass.sweep(false);
  RepairResult result = pass.conclude(allow_lost_rows);
  const segment::Segment built{pin.segment.id, &layout, pass.rows(),
                               pin.open ? pin.open->state().nonce : pin.segment.nonce};
  for (const ShardBuilder& builder : pass.builders()) {
    if (result.outcome && read_back) result.outcome = builder.read_back(built);
  }
  return result;
}

}  // namespace rsfs::repair
