#pragma once

// A mirrored log is a sequence of frames, each one block, so that an append never rewrites a sector
// that holds synced bytes. A frame is stamped with its log and its place in it.

#include "fs/base/bytes.hpp"
#include "fs/base/ids.hpp"
#include "fs/base/result.hpp"

namespace rsfs::mirror {

inline constexpr std::size_t kFrameHeaderBytes = 16;
inline constexpr std::size_t kFramePayloadBytes = kBlockBytes - kFrameHeaderBytes;
inline constexpr std::uint64_t kMaxLogFrames = 1U << 18;

struct Frame {
  Bytes payload;
  bool ends_append = false;         // The log may be cut after this frame, and nowhere else.
  std::uint32_t synced_frames = 0;  // How many frames were durable before this one was written.

  // Appends the frame's block, not yet stamped.
  void append_to(std::string& blocks) const;
  // The block's stamp must have been checked.
  static Result<Frame> decode(Bytes block);
};

void stamp_frames(MutableBytes blocks, LogId log, std::uint64_t first_frame);
bool is_frame_of(Bytes block, LogId log, std::uint64_t frame);

// A sealed log's frames are followed by inner parity, for each group of kInnerBlocks in turn.
std::uint64_t frames_with_parity(std::uint64_t frames);
// Appends the inner parity to `blocks`, which must be all of a log's frames.
void append_parity(std::string& blocks);

// Where one group's frames and parity are.
struct FrameGroup {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  std::uint64_t first_parity = 0;
  std::uint64_t parity_count = 0;

  static FrameGroup holding(std::uint64_t frame, std::uint64_t frames);
};

}  // namespace rsfs::mirror
