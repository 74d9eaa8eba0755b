#include "fs/segment/segment_reader.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/segment/row_decoder.hpp"

namespace rsfs::segment {
namespace {

// `slices` are of one stripe, and have been fetched unless their members are avoided.
bool recover_stripe(ShardReader& reader, std::span<Slice> slices) {
  std::vector<std::uint32_t> wanted;
  std::uint32_t first = UINT32_MAX;
  std::uint32_t limit = 0;
  for (const Slice& slice : slices) {
    if (slice.whole()) continue;
    wanted.push_back(slice.shard);
    first = std::min(first, slice.first_row);
    limit = std::max(limit, slice.first_row + slice.rows());
  }
  if (wanted.empty()) return true;
  RowDecoder decoder(reader, first, limit - first);
  for (const Slice& slice : slices) decoder.adopt(slice);
  decoder.recover(wanted);  // The result does not matter: only the slices' own rows must be whole.
  for (Slice& slice : slices) {
    if (slice.whole()) continue;
    const Slice& found = decoder.slice(slice.shard);
    const std::uint32_t skip = slice.first_row - first;
    slice.good = (found.good >> skip) & pool::first_blocks(slice.rows());
    if (!slice.whole()) return false;
    const Bytes bytes = blocks_of(found.bytes, skip, slice.rows());
    if (bytes.data() != slice.bytes.data()) std::ranges::copy(bytes, slice.bytes.begin());
  }
  return true;
}

Status read_and_decode(ShardReader& reader, std::uint64_t first_block, MutableBytes out) {
  const Segment& segment = reader.segment();
  std::vector<Slice> slices;
  for (std::size_t done = 0; done < out.size() / kBlockBytes; done += slices.back().rows()) {
    const Run run = segment.run_from(first_block + done);
    const std::size_t count = std::min<std::size_t>(run.rows, out.size() / kBlockBytes - done);
    slices.push_back({run.shard, run.first_row, blocks_of(out, done, count)});
  }
  std::vector<Slice*> prompt;
  for (Slice& slice : slices) {
    if (!reader.member(slice.shard).is_slow_or_out()) prompt.push_back(&slice);
  }
  reader.fetch(prompt, false);

  const auto stripe_of = [&](const Slice& slice) {
    return slice.first_row / segment.layout->cell_blocks;
  };
  for (auto first = slices.begin(); first != slices.end();) {
    const auto limit = std::find_if(first, slices.end(), [&](const Slice& slice) {
      return stripe_of(slice) != stripe_of(*first);
    });
    if (!recover_stripe(reader, {first, limit})) {
      return fail(ErrorKind::kUnreadable, "stripe {} of segment {:016x} has lost too many blocks",
                  stripe_of(*first), raw(segment.id));
    }
    first = limit;
  }
  return {};
}

Status read_stored(ShardReader& reader, std::uint64_t offset, MutableBytes out) {
  const std::uint64_t skip = offset % kBlockBytes;
  const std::size_t size = round_up(skip + out.size(), kBlockBytes);
  if (size == out.size()) return read_and_decode(reader, offset / kBlockBytes, out);
  const auto buffer = borrow_buffer(size);
  RSFS_TRY(read_and_decode(reader, offset / kBlockBytes, buffer->bytes().first(size)));
  std::ranges::copy(buffer->bytes().subspan(skip, out.size()), out.begin());
  return {};
}

}  // namespace

Status read_segment(ReadContext& context, const Pin& pin, std::uint64_t offset, MutableBytes out) {
  Segment segment = pin.segment;
  const std::uint64_t limit = offset + out.size();
  if (pin.open) {
    const auto [stored, tail] = pin.open->view(segment.layout, offset, limit);
    segment = stored;
    const std::uint64_t split = std::clamp(segment.data_bytes(), offset, limit);
    if (split < limit && limit <= tail.end) {
      tail.read(split, out.subspan(split - offset));
      out = out.first(split - offset);
    }
  }
  if (out.empty()) return {};
  if (offset + out.size() > segment.data_bytes()) {
    return fail(EIO, "an extent points past the end of segment {:016x}", raw(segment.id));
  }
  ShardReader reader(context, segment, pin.open, false);
  return read_stored(reader, offset, out);
}

void prefetch_segment(ReadContext& context, const Pin& pin, std::uint64_t offset,
                      std::uint64_t length, std::span<const std::uint32_t> absent) {
  const Segment& segment = pin.segment;
  if (offset >= segment.data_bytes()) return;  // An open segment is in the cache anyway.
  const Layout& layout = *segment.layout;
  const auto row_of = [&](std::uint64_t stripe) {
    return std::min<std::uint64_t>(stripe * layout.cell_blocks, segment.rows);
  };
  const std::uint64_t first_row = row_of(offset / layout.stripe_bytes());
  const std::uint64_t limit_row = row_of(divide_up(offset + length, layout.stripe_bytes()));
  const ShardGeometry geometry(segment.rows);
  std::uint32_t needed = layout.shape.k;
  for (std::uint32_t shard = 0; shard < layout.members.size() && needed > 0; ++shard) {
    const pool::Member& member = context.pool.member(layout.members[shard]);
    const std::shared_ptr<pool::IoQueue> queue = member.queue();
    if (member.is_slow_or_out() || !queue || std::ranges::count(absent, shard) > 0) continue;
    --needed;
    queue->hint([=, name = pool::shard_file(segment.id, shard)](disk::Disk& disk) {
      disk.prefetch(name, (ShardGeometry::kFirstRow + first_row) * kBlockBytes,
                    (limit_row - first_row) * kBlockBytes);
      disk.prefetch(name, geometry.table() * kBlockBytes, geometry.table_blocks * kBlockBytes);
    });
  }
}

}  // namespace rsfs::segment
