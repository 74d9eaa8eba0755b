#include "fs/mirror/frame.hpp"

#include "fs/base/checksum.hpp"
#include "fs/base/encoding.hpp"
#include "fs/blocks/inner_code.hpp"

namespace rsfs::mirror {

void Frame::append_to(std::string& blocks) const {
  RSFS_ASSERT(payload.size() <= kFramePayloadBytes);
  blocks.append(kChecksumBytes, '\0');
  blocks += Encoder().fixed(payload.size(), 2).fixed(ends_append, 2).fixed(synced_frames).take();
  blocks += as_text(payload);
  blocks.append(kFramePayloadBytes - payload.size(), '\0');
}

Result<Frame> Frame::decode(Bytes block) {
  Decoder in(as_text(block));
  in.raw(kChecksumBytes);
  const auto size = in.fixed<std::uint16_t>();
  Frame frame;
  frame.ends_append = (in.fixed<std::uint16_t>() & 1) != 0;
  frame.synced_frames = in.fixed<std::uint32_t>();
  frame.payload = as_bytes(in.raw(size));
  return in.finish(frame, "log frame");
}

void stamp_frames(MutableBytes blocks, LogId log, std::uint64_t first_frame) {
  for (std::size_t i = 0; i < blocks.size() / kBlockBytes; ++i) {
    stamp(blocks_of(blocks, i), seed_of({raw(log), first_frame + i}));
  }
}

bool is_frame_of(Bytes block, LogId log, std::uint64_t frame) {
  return is_stamped(block, seed_of({raw(log), frame}));
}

FrameGroup FrameGroup::holding(std::uint64_t frame, std::uint64_t frames) {
  const std::uint64_t group = frame / blocks::kInnerBlocks;
  const std::uint64_t first = group * blocks::kInnerBlocks;
  const std::uint64_t count = std::min<std::uint64_t>(blocks::kInnerBlocks, frames - first);
  return {first, count, frames + group * blocks::inner_parity_count(blocks::kInnerBlocks),
          blocks::inner_parity_count(count)};
}

std::uint64_t frames_with_parity(std::uint64_t frames) {
  if (frames == 0) return 0;
  const FrameGroup last = FrameGroup::holding(frames - 1, frames);
  return last.first_parity + last.parity_count;
}

// The parity covers what follows each frame's stamp, which leaves it room for a stamp of its own.
void append_parity(std::string& blocks) {
  const std::uint64_t frames = blocks.size() / kBlockBytes;
  blocks.resize(frames_with_parity(frames) * kBlockBytes);
  const MutableBytes all = std::as_writable_bytes(std::span(blocks));
  const auto body = [&](std::uint64_t i) { return blocks_of(all, i).subspan(kChecksumBytes); };
  for (std::uint64_t first = 0; first < frames; first += blocks::kInnerBlocks) {
    const FrameGroup group = FrameGroup::holding(first, frames);
    blocks::InnerEncoder encoder(kBlockBytes - kChecksumBytes);
    for (std::uint64_t i = 0; i < group.count; ++i) encoder.add(body(first + i));
    std::vector<void*> parity;
    for (std::uint64_t j = 0; j < group.parity_count; ++j) {
      parity.push_back(body(group.first_parity + j).data());
    }
    encoder.finish(parity);
  }
}

}  // namespace rsfs::mirror
