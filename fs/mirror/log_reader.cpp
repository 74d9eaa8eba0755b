#include "fs/mirror/log_reader.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/base/checksum.hpp"
#include "fs/blocks/inner_code.hpp"
#include "fs/mirror/frame.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::mirror {

Status LogReader::read(std::uint64_t first, MutableBytes out) {
  std::vector<bool> good = read_what_there_is(first, out);
  while (std::ranges::find(good, false) != good.end()) {
    RSFS_TRY(restore_from_parity(first, out, good));
  }
  return {};
}

std::vector<bool> LogReader::read_what_there_is(std::uint64_t first, MutableBytes out) {
  std::vector<bool> good(out.size() / kBlockBytes);
  for (std::size_t done = 0; done < good.size(); done += pool::kMaxRunBlocks) {
    const std::size_t count = std::min(pool::kMaxRunBlocks, good.size() - done);
    const pool::BlockMask found = merge(first + done, blocks_of(out, done, count));
    for (std::size_t i = 0; i < count; ++i) good[done + i] = found[i];
  }
  return good;
}

// Tries the members that answer promptly first, and then waits for the rest.
pool::BlockMask LogReader::merge(std::uint64_t first, MutableBytes out) {
  const std::size_t count = out.size() / kBlockBytes;
  pool::BlockMask good;
  std::vector<bool> answered(record_.copies.size());
  for (const bool patient : {false, true}) {
    for (std::size_t c = 0; c < record_.copies.size() && good.count() < count; ++c) {
      const LogCopy& copy = record_.copies[c];
      if (answered[c] || (!patient && pool_.member(copy.member).is_slow_or_out())) continue;
      const auto spare = good.any() ? borrow_buffer(out.size()) : nullptr;
      const MutableBytes into = spare ? spare->bytes().first(out.size()) : out;
      const Instant deadline = patient ? Instant::max() : Clock::now() + pool_.options().slow_after;
      const std::optional<pool::BlockMask> found = read_copy(copy, first, into, deadline);
      if (!found) continue;
      answered[c] = true;
      for (std::size_t i = 0; spare && i < count; ++i) {
        if ((*found)[i]) std::ranges::copy(blocks_of(into, i), blocks_of(out, i).begin());
      }
      good |= *found;
    }
  }
  return good;
}

std::optional<pool::BlockMask> LogReader::read_copy(const LogCopy& copy, std::uint64_t first,
                                                    MutableBytes out, Instant deadline) {
  pool::Member& member = pool_.member(copy.member);
  auto found =
      pool::BlockRead(member, pool::log_file(record_.id, copy.serial), first, out).finish(deadline);
  if (!found) return std::nullopt;
  for (std::size_t i = 0; i < out.size() / kBlockBytes; ++i) {
    if ((*found)[i] && !is_frame_of(blocks_of(out, i), record_.id, first + i)) {
      found->reset(i);
      // The end of an open log may be torn, which is no fault of the disk's.
      if (first + i < record_.frames) ++member.errors.checksums;
    }
    met_damage_ = met_damage_ || (!(*found)[i] && member.online());
  }
  return found;
}

// Restores the group that holds the first frame that is not good.
Status LogReader::restore_from_parity(std::uint64_t first, MutableBytes out,
                                      std::vector<bool>& good) {
  const auto bad =
      first + static_cast<std::uint64_t>(std::ranges::find(good, false) - good.begin());
  const Error lost = fail(ErrorKind::kUnreadable,
                          "frame {} of metadata log {:016x} is on no member", bad, raw(record_.id));
  if (!record_.sealed) return lost;
  const FrameGroup group = FrameGroup::holding(bad, record_.frames);
  Buffer buffer((group.count + group.parity_count) * kBlockBytes);
  std::vector<bool> found =
      read_what_there_is(group.first, blocks_of(buffer.bytes(), 0, group.count));
  std::ranges::copy(read_what_there_is(group.first_parity,
                                       blocks_of(buffer.bytes(), group.count, group.parity_count)),
                    std::back_inserter(found));
  std::vector<void*> bodies;
  for (std::size_t i = 0; i < found.size(); ++i) {
    bodies.push_back(blocks_of(buffer.bytes(), i).subspan(kChecksumBytes).data());
  }
  if (!blocks::inner_decode(bodies, found, group.count, kBlockBytes - kChecksumBytes)) return lost;
  const std::uint64_t limit = std::min(first + good.size(), group.first + group.count);
  for (std::uint64_t frame = bad; frame < limit; ++frame) {
    std::ranges::copy(blocks_of(buffer.bytes(), frame - group.first),
                      blocks_of(out, frame - first).begin());
    good[frame - first] = true;
  }
  return {};
}

Result<LogReader::Recovered> LogReader::recover() {
  std::optional<std::uint64_t> longest;
  for (const LogCopy& copy : record_.copies) {
    const auto size = pool_.member(copy.member).size_of(pool::log_file(record_.id, copy.serial));
    if (size) longest = std::max(longest.value_or(0), std::min(*size / kBlockBytes, kMaxLogFrames));
  }
  if (!longest)
    return fail(ErrorKind::kTooFewMembers,
                "no copy of metadata log {:016x} is on the members that are present",
                raw(record_.id));

  Recovered log;
  std::uint64_t unbroken = 0;  // Frames before the first gap.
  std::uint64_t whole = 0;     // Frames before the gap that are in whole appends.
  Buffer buffer(pool::kMaxRunBlocks * kBlockBytes);
  for (std::uint64_t first = 0; first < *longest; first += pool::kMaxRunBlocks) {
    const std::size_t count = std::min<std::uint64_t>(pool::kMaxRunBlocks, *longest - first);
    const pool::BlockMask good = merge(first, blocks_of(buffer.bytes(), 0, count));
    for (std::size_t i = 0; i < count; ++i) {
      if (!good[i]) continue;
      const Frame frame = RSFS_TRY(Frame::decode(blocks_of(buffer.bytes(), i)));
      log.damaged = log.damaged || frame.synced_frames > unbroken;
      if (first + i != unbroken) continue;
      log.blocks += as_text(blocks_of(buffer.bytes(), i));
      ++unbroken;
      if (frame.ends_append) whole = unbroken;
    }
  }
  // A log is listed only once its first append is durable.
  log.damaged = log.damaged || whole == 0;
  log.blocks.resize(whole * kBlockBytes);
  return log;
}

}  // namespace rsfs::mirror
