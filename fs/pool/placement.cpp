#include "fs/pool/placement.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace rsfs::pool {
namespace {

// A rule says whether a member may take one more shard of a segment, or one more copy of a log.
// Every choice of a member obeys every rule in kRules.
using Rule = bool (*)(const Placement& placement, const Room& candidate,
                      const PlacementRequest& need);

// Two pieces on one member would be lost together.
bool holds_no_other_piece(const Placement& /*placement*/, const Room& candidate,
                          const PlacementRequest& need) {
  return std::ranges::count(need.holders, candidate.member) == 0;
}

bool has_room(const Placement& /*placement*/, const Room& candidate, const PlacementRequest& need) {
  return candidate.free_bytes >= need.bytes;
}

constexpr auto kRules = std::to_array<Rule>({holds_no_other_piece, has_room});

}  // namespace

// The most free space comes first, which fills uneven disks together.
Placement::Placement(const Policy& policy, const SpaceBudget& budget, std::vector<Room> rooms)
    : policy_(policy), budget_(budget), rooms_(std::move(rooms)) {
  std::ranges::sort(rooms_, [](const Room& a, const Room& b) {
    return std::tie(b.free_bytes, a.stored_bytes, a.member) <
           std::tie(a.free_bytes, b.stored_bytes, b.member);
  });
}

bool Placement::allows(const Room& candidate, const PlacementRequest& need) const {
  return std::ranges::all_of(kRules, [&](Rule rule) { return rule(*this, candidate, need); });
}

std::optional<MemberId> Placement::choose(const PlacementRequest& need, MemberId preferred) const {
  const auto wanted = std::ranges::find(rooms_, preferred, &Room::member);
  if (wanted != rooms_.end() && allows(*wanted, need)) return preferred;
  const auto best =
      std::ranges::find_if(rooms_, [&](const Room& room) { return allows(room, need); });
  return best == rooms_.end() ? std::nullopt : std::optional(best->member);
}

Shape Placement::shape() const {
  const auto width =
      static_cast<std::uint32_t>(std::clamp<std::size_t>(rooms_.size(), 1, policy_.shape.width()));
  const std::uint32_t m = std::min(policy_.shape.m, width - 1);
  return {width - m, m};
}

SegmentPlace Placement::place_segment() const {
  SegmentPlace place;
  const std::size_t width = shape().width();
  for (const Room& room : rooms_) {
    if (!allows(room, {place.members})) continue;
    place.members.push_back(room.member);
    place.shard_bytes = room.free_bytes;
    if (place.members.size() == width) return place;
  }
  return {};
}

std::size_t Placement::least_log_holders() const {
  return std::clamp<std::size_t>(rooms_.size(), 1, policy_.shape.m + 1);
}

std::uint64_t Placement::room_for_logs() const {
  return rooms_.empty() ? 0 : rooms_[least_log_holders() - 1].free_bytes;
}

// The reserves are for the copies that a log cannot do without. A sealed log still has its copies
// on members that are away. An open log tries even a full member, whose ballast then makes room.
std::uint64_t Placement::room_for_copy(const LogPlacementRequest& log) const {
  if (!log.sealed_bytes) return 0;
  if (log.holders.size() >= least_log_holders()) {
    return *log.sealed_bytes + budget_.metadata_reserve + budget_.relocation_reserve;
  }
  const bool is_short = log.holders.size() + log.copies_away < least_log_holders();
  return is_short ? 0 : *log.sealed_bytes + budget_.metadata_reserve;
}

std::vector<MemberId> Placement::place_log(LogPlacementRequest log) const {
  for (const Room& room : rooms_) {
    if (log.holders.size() >= wanted_log_holders()) break;
    if (!log.refusing.contains(room.member) && allows(room, {log.holders, room_for_copy(log)})) {
      log.holders.push_back(room.member);
    }
  }
  return log.holders;
}

// A member with more than the average can hold only one shard's worth: set it aside, and ask the
// same of the others with one shard fewer.
std::uint64_t Placement::room_per_shard() const {
  std::size_t width = shape().width();
  std::span<const Room> rest = rooms_;
  const auto add = [](std::uint64_t sum, const Room& room) { return sum + room.free_bytes; };
  std::uint64_t total = std::accumulate(rest.begin(), rest.end(), std::uint64_t{0}, add);
  for (; !rest.empty() && rest.front().free_bytes > total / width; --width) {
    total -= rest.front().free_bytes;
    rest = rest.subspan(1);
  }
  return total / width;
}

Status check_shape(Shape shape, std::size_t members) {
  if (shape.k < 1 || shape.m < 1) {
    return fail(EINVAL, "a shape of {}+{} is impossible: k and m must both be at least 1", shape.k,
                shape.m);
  }
  const std::uint64_t width = std::uint64_t{shape.k} + shape.m;
  if (width > members) {
    return fail(EINVAL,
                "a shape of {}+{} needs {} members, and there are {}: lower k or m, or add members",
                shape.k, shape.m, width, members);
  }
  return {};
}

}  // namespace rsfs::pool
