#include "fs/segment/appender.hpp"

#include <algorithm>

namespace rsfs::segment {
namespace {

// An open segment takes half a MiB for each shard's inner parity.
constexpr std::uint32_t kWidestWithLanes = 32;

}  // namespace

void Appended::add(const SegmentRange& range, Pin pin) {
  if (!ranges.empty() && ranges.back().continues_with(range)) {
    ranges.back().length += range.length;
    return;
  }
  ranges.push_back(range);
  pins.push_back(std::move(pin));
}

std::uint64_t Appended::bytes() const {
  std::uint64_t total = 0;
  for (const SegmentRange& range : ranges) total += range.length;
  return total;
}

Status Appender::append(const Stream& stream, Bytes bytes, Appended& out) {
  RSFS_TRY(pool_.writable());
  if (version_seen_ != pool_.version()) end_outdated();
  // A write has found a member full. End all segments, to leave the freed ballast to commits.
  if (const std::uint64_t now = pool_.overflows(); overflows_seen_.exchange(now) != now) end_all();

  const Claimant claimant =
      stream.kind == Stream::Kind::kMoved ? Claimant::kRelocation : Claimant::kUser;
  Lane& lane = lanes_.at(choose_lane(stream));
  if (throttle_.is_due(bytes.size())) {
    RSFS_TRY(throttle_.wait(stream.kind == Stream::Kind::kLarge ? lane.current() : nullptr));
  }
  Lock lock(lane.mutex);
  for (append_to(lane, stream.align, bytes, out); !bytes.empty();
       append_to(lane, false, bytes, out)) {
    Result<std::shared_ptr<OpenSegment>> opened = allocator_.open_segment(claimant);
    if (opened) {
      lane.segment = opened.take();
      continue;
    }
    // What is left of a full pool is in the other lanes.
    lock.unlock();
    for (std::size_t i = 0; i < kRelocationLane && opened.is_full(); ++i) {
      Lane& other = lanes_.at(i);
      const Lock other_lock(other.mutex);
      append_to(other, false, bytes, out);
    }
    return bytes.empty() ? Status() : opened.error();
  }
  return {};
}

// Takes from `bytes` what fits in the lane's segment.
void Appender::append_to(Lane& lane, bool align, Bytes& bytes, Appended& out) {
  if (!lane.segment || bytes.empty()) return;
  std::optional<Pin> pin = table_.pin(lane.segment->id());
  const SegmentRange range = pin ? lane.segment->append(bytes, align) : SegmentRange();
  if (range.length > 0) out.add(range, std::move(*pin));
  bytes = bytes.subspan(range.length);
  if (!bytes.empty()) lane.segment = nullptr;
}

// A large file keeps its lane. A new one takes over from a file that has paused, so that files
// written in turn lie in turn; or else the lane that was used longest ago.
std::size_t Appender::choose_lane(const Stream& stream) {
  if (stream.kind == Stream::Kind::kMoved) return kRelocationLane;
  if (stream.kind == Stream::Kind::kSmall || pool_.shape().width() > kWidestWithLanes)
    return kSmallLane;
  const Instant now = pool_.executor().now();
  const Lock lock(mutex_);
  const auto claim = [&](const LaneUser& user) {
    const bool paused = user.last_use != 0 && now - user.last_time > std::chrono::seconds(1);
    return std::tuple(user.file != stream.file, !paused, paused ? ~user.last_use : user.last_use);
  };
  auto* const user = std::ranges::min_element(lane_users_, {}, claim);
  *user = {stream.file, ++uses_, now};
  return static_cast<std::size_t>(user - lane_users_.begin());
}

void Appender::end(Lane& lane) {
  if (const auto segment = std::exchange(lane.segment, nullptr)) segment->end();
}

void Appender::end_all() {
  for (Lane& lane : lanes_) {
    const Lock lock(lane.mutex);
    end(lane);
  }
}

void Appender::end_outdated() {
  version_seen_ = pool_.version();
  const pool::Shape shape = allocator_.shape();
  for (Lane& lane : lanes_) {
    const Lock lock(lane.mutex);
    const auto info = lane.segment ? table_.find(lane.segment->id()) : std::nullopt;
    const Layout* layout = info ? info->segment.layout : nullptr;
    const auto takes_files = [this](MemberId member) { return pool_.takes_files(member); };
    if (layout == nullptr || layout->shape != shape ||
        !std::ranges::all_of(layout->members, takes_files)) {
      end(lane);
    }
  }
}

}  // namespace rsfs::segment
