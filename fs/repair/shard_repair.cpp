#include "fs/repair/shard_repair.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/blocks/unknown_files.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::repair {
namespace {

// How far a pass's builders may fall behind the reading, and how much its patches may gather.
constexpr std::uint64_t kQueuedBytes = 16 * kMiB;
constexpr std::uint64_t kPatchBytes = 64 * kMiB;

}  // namespace

void ShardRepair::record_checksums(segment::Slice& slice, pool::BlockMask good_on_disk) {
  for (std::uint32_t i = 0; i < slice.rows(); ++i) {
    const std::uint32_t row = slice.first_row + i;
    const MutableBytes block = blocks_of(slice.bytes, i);
    const std::uint64_t old = slice.checksums ? slice.checksums->at(row) : segment::kNoChecksum;
    if (slice.good[i]) {
      checksums_.push_back(
          good_on_disk[i] && old != segment::kNoChecksum ? old : id.checksum_of(block, row));
    } else {
      // A lost block keeps its checksum, in case it can be read again. The zeros in its place then
      // fail the check.
      std::ranges::fill(block, std::byte{0});
      checksums_.push_back(old);
      lost_rows_.push_back(row);
      if (!slice.checksums) lost_unseen_ = true;
    }
  }
}

void ShardRepair::forget_cached() {
  context_.tables.erase({id.segment, id.shard});
  context_.restored.erase({id.segment, id.shard});
}

ShardPatcher::ShardPatcher(segment::ReadContext& context, const segment::Segment& segment,
                           std::uint32_t shard, bool has_trailer, bool write)
    : ShardRepair(context, segment, shard, context.pool.member(segment.layout->members[shard])),
      write_(write),
      patch_(pool::shard_file(segment.id, shard)) {
  if (has_trailer) encoder_.emplace(kBlockBytes);
  context.tables.erase({segment.id, shard});
}

void ShardPatcher::take(segment::RowDecoder& decoder, pool::BlockMask good_on_disk,
                        std::size_t shards_in_pass) {
  segment::Slice& slice = decoder.slice(id.shard);
  record_checksums(slice, good_on_disk);
  for (std::uint32_t i = 0; i < slice.rows(); ++i) {
    if (!slice.good[i] || good_on_disk[i]) continue;
    patch_.add(segment::ShardGeometry::kFirstRow + slice.first_row + i, blocks_of(slice.bytes, i));
  }
  if (encoder_) encoder_->add(slice.bytes);
  if (write_ && patch_.pending_bytes() * shards_in_pass > kPatchBytes) apply();
}

RepairResult ShardPatcher::finish() {
  patch_.compare(member, 0, as_bytes(id.header(member.id(), *segment_.layout)));
  // With rows lost, new inner parity could never bring them back, and the old still might.
  const bool keep_trailer =
      !lost_rows_.empty() &&
      (lost_unseen_ || std::ranges::mismatch(checksums_, *old_table).in1 == checksums_.end());
  if (encoder_ && !keep_trailer) {
    const std::string trailer = id.trailer(checksums_, *encoder_, segment_.nonce);
    patch_.compare(member, segment::ShardGeometry(segment_.rows).table(), as_bytes(trailer));
    result_.counts.bytes_read += trailer.size();
  }
  result_.counts.bad_blocks = lost_rows_.size() + patch_.blocks();
  if (write_) apply();
  if (patch_.blocks() > 0) forget_cached();
  return std::move(result_);
}

void ShardPatcher::apply() {
  const std::uint64_t blocks = patch_.pending_bytes() / kBlockBytes;
  const Status applied = patch_.apply(context_.pool, member);
  result_ += {.counts = {.repaired_blocks = applied ? blocks : 0}, .outcome = applied};
}

ShardBuilder::ShardBuilder(segment::ReadContext& context, const segment::Segment& segment,
                           std::uint32_t shard, pool::Member& target, Source its_source)
    : ShardRepair(context, segment, shard, target),
      source(its_source),
      writer_(target, id, *segment.layout, segment.rows, segment::ShardWriter::Name::kDraft) {}

void ShardBuilder::take(segment::RowDecoder& decoder, pool::BlockMask good_on_disk,
                        std::size_t shards_in_pass) {
  segment::Slice& slice = decoder.slice(id.shard);
  record_checksums(slice, good_on_disk);
  writes_.push_back(
      writer_.add(decoder.owner(id.shard), slice.bytes, segment::ShardWriter::Caching::kBypass));
  const std::size_t most =
      std::max<std::size_t>(2, kQueuedBytes / shards_in_pass / slice.bytes.size());
  for (; writes_.size() > most; writes_.pop_front()) writes_.front().wait_until(Instant::max());
}

// A shard with lost rows is better than none, unless every row is lost because a member is out.
bool ShardBuilder::is_useful_with_lost_rows() const {
  return !lost_rows_.empty() && (source == Source::kGap || source == Source::kLeaving) &&
         (lost_rows_.size() < segment_.rows ||
          context_.pool.count_out(segment_.layout->members) == 0);
}

void ShardBuilder::end() {
  writes_.push_back(writer_.send());
  writer_.add_trailer(checksums_, segment_.nonce);
  // The next pass has buffers of its own.
  for (pool::Pending<Status>& write : writes_) write.wait_until(Instant::max());
}

void ShardBuilder::start_sync(const Status& lost_rows_allowed) {
  if (!lost_rows_.empty())
    allowed_ = is_useful_with_lost_rows() ? lost_rows_allowed : would_lose_rows(id.segment);
  if (allowed_) writes_.push_back(writer_.finish());
}

Status ShardBuilder::await_sync() {
  Status built = allowed_ ? context_.pool.check_write(member, writes_.back().wait()) : allowed_;
  member.repaired_at = context_.pool.executor().now();
  forget_cached();
  if (!built) blocks::remove_in_background(member, pool::draft_file(id.segment, id.shard));
  return built;
}

Status ShardBuilder::read_back(const segment::Segment& built) const {
  (void)blocks::uncache(member, pool::shard_file(id.segment, id.shard)).wait();
  segment::ShardReader reader(context_, built, nullptr, true);
  const auto table = reader.table(id.shard, Instant::max());
  bool right = table && std::ranges::equal(checksums_, std::span(*table).first(built.rows));
  const auto buffer = borrow_buffer(pool::kMaxRunBlocks * kBlockBytes);
  for (std::uint32_t first = 0; right && first < built.rows; first += pool::kMaxRunBlocks) {
    const std::size_t count = std::min<std::size_t>(pool::kMaxRunBlocks, built.rows - first);
    segment::Slice slice{id.shard, first, blocks_of(buffer->bytes(), 0, count)};
    reader.fetch(std::array{&slice}, true);
    for (std::uint32_t i = 0; right && i < count; ++i) {
      right = slice.good[i] || std::ranges::binary_search(lost_rows_, first + i);
    }
  }
  if (right) return {};
  return fail(EIO, "{} does not give back what was written to it",
              context_.pool.path_of(member.id()));
}

}  // namespace rsfs::repair
