#include "fs/segment/segment_records.hpp"

#include "fs/base/encoding.hpp"

namespace rsfs::segment {
namespace {

enum SegmentFlag : unsigned { kInexact = 1, kOpen = 2, kEnded = 4 };

// A stripe is held in memory whole.
constexpr std::uint64_t kMaxStripeBytes = 16 * kMiB;

bool is_sound(const SegmentRecord& record) {
  const Layout& layout = record.layout;
  if (layout.shape.k == 0 || layout.cell_blocks == 0) return false;
  if (layout.shape.width() > pool::kMaxMembers || layout.stripe_bytes() > kMaxStripeBytes)
    return false;
  if (!record.open) return record.rows > 0;
  const OpenState& open = *record.open;
  if (open.bytes > kMaxRows * layout.row_bytes()) return false;
  if (open.ended && record.rows == layout.rows_for(open.bytes)) return true;
  return record.rows % layout.cell_blocks == 0 && record.rows * layout.row_bytes() <= open.bytes;
}

}  // namespace

void Usage::add(std::uint64_t bytes, bool shared) {
  referenced_bytes += bytes;
  if (!shared) live_bytes += bytes;
}

// Where bytes are shared, only a scan of the back-references can tell whether these died.
void Usage::drop(std::uint64_t bytes) {
  exact = exact && live_bytes == referenced_bytes;
  referenced_bytes = minus_or_zero(referenced_bytes, bytes);
  live_bytes = std::min(live_bytes, referenced_bytes);
}

std::string SegmentRecord::encode() const {
  Encoder out;
  out.varint((usage.exact ? 0U : kInexact) | (open ? kOpen : 0U) |
             (open && open->ended ? kEnded : 0U));
  out.varint(layout.shape.k).varint(layout.shape.m).varint(layout.cell_blocks);
  for (const MemberId member : layout.members) out.varint(member);
  out.varint(rows).fixed(nonce).varint(usage.referenced_bytes).varint(usage.live_bytes);
  if (open) {
    out.varint(open->bytes);
    for (const ShardState shard : open->shards) out.varint(shard);
  }
  return out.take();
}

Result<SegmentRecord> SegmentRecord::decode(std::string_view bytes) {
  Decoder in(bytes);
  SegmentRecord record;
  Layout& layout = record.layout;
  const std::uint64_t flags = in.varint();
  layout.shape = {in.varint<std::uint32_t>(pool::kMaxMembers),
                  in.varint<std::uint32_t>(pool::kMaxMembers)};
  layout.cell_blocks = in.varint<std::uint32_t>(kMaxCellBlocks);
  layout.members.resize(layout.shape.width());
  for (MemberId& member : layout.members) member = in.varint<MemberId>();
  record.rows = in.varint<std::uint32_t>(kMaxRows);
  record.nonce = in.fixed<std::uint32_t>();
  record.usage = {in.varint(), in.varint(kMaxRows * layout.row_bytes()), (flags & kInexact) == 0};
  if ((flags & kOpen) != 0) {
    record.open = {in.varint(), (flags & kEnded) != 0,
                   std::vector<ShardState>(layout.members.size())};
    for (ShardState& shard : record.open->shards)
      shard = in.varint<ShardState>(raw(ShardState::kLacking));
  }
  in.require(is_sound(record));
  return in.finish(std::move(record), "segment record");
}

std::string segment_key(SegmentId segment) {
  return Encoder().fixed(SegmentTableKey::kSegment).fixed(segment).take();
}

std::string segment_key(SegmentTableKey table, SegmentId segment, std::uint64_t position) {
  return Encoder().fixed(table).fixed(segment).fixed(position, 5).take();
}

Result<ParsedSegmentKey> parse_segment_key(std::string_view key) {
  Decoder in(key);
  const auto table = in.fixed<SegmentTableKey>();
  ParsedSegmentKey parsed{in.fixed<SegmentId>()};
  if (table != SegmentTableKey::kSegment) parsed.position = in.fixed<std::uint64_t>(5);
  return in.finish(parsed, "segment key");
}

}  // namespace rsfs::segment
