#pragma once

// Decides where data goes, in what shape, and how much fits. It is a pure function of a policy and
// of the members' free space. margin.hpp judges what is already placed.

#include <optional>
#include <set>
#include <span>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"
#include "fs/pool/space_budget.hpp"

namespace rsfs::pool {

// Says how data is to be stored.
struct Policy {
  Shape shape;
};

// A member that takes new files, and how much it can still take.
struct Room {
  MemberId member{};
  std::uint64_t free_bytes = 0;
  std::uint64_t stored_bytes = 0;
};

// One more shard of a segment, or copy of a log, that needs a member.
struct PlacementRequest {
  std::span<const MemberId> holders;  // The members that hold the other shards or copies.
  std::uint64_t bytes = 0;  // 0 for a new segment or an open log, which take what room there is.
};

// A log that may need more members.
struct LogPlacementRequest {
  std::vector<MemberId> holders;  // Only the holders that take new files.
  std::size_t copies_away = 0;
  std::optional<std::uint64_t> sealed_bytes;  // Nothing while the log is open.
  std::set<MemberId> refusing;                // Writing to these has failed.
};

// The members that were chosen for a new segment.
struct SegmentPlace {
  std::vector<MemberId> members;  // Empty if there is no place.
  std::uint64_t shard_bytes = 0;  // The most that each of them can take.
};

// Chooses members for segments and logs, from a snapshot of their free space.
class Placement {
 public:
  Placement(const Policy& policy, const SpaceBudget& budget, std::vector<Room> rooms);

  [[nodiscard]] const Policy& policy() const { return policy_; }
  [[nodiscard]] const SpaceBudget& budget() const { return budget_; }
  // The members that take new files, best first.
  [[nodiscard]] const std::vector<Room>& rooms() const { return rooms_; }

  [[nodiscard]] bool allows(const Room& candidate, const PlacementRequest& need) const;
  // The best member that is allowed, which is `preferred` if that one is.
  [[nodiscard]] std::optional<MemberId> choose(const PlacementRequest& need,
                                               MemberId preferred = {}) const;

  // The shape of a new segment. With too few members, k is lowered first, and then m.
  [[nodiscard]] Shape shape() const;
  [[nodiscard]] SegmentPlace place_segment() const;
  // The most bytes that new segments can put in each of their shards, all segments together.
  [[nodiscard]] std::uint64_t room_per_shard() const;

  // A log must be on m+1 members, and is on one more where there is room.
  [[nodiscard]] std::size_t least_log_holders() const;
  [[nodiscard]] std::size_t wanted_log_holders() const { return policy_.shape.m + 2; }
  // The log's holders, and after them the members that are to get a copy.
  [[nodiscard]] std::vector<MemberId> place_log(LogPlacementRequest log) const;
  // The size of the largest new log that fits.
  [[nodiscard]] std::uint64_t room_for_logs() const;

 private:
  [[nodiscard]] std::uint64_t room_for_copy(const LogPlacementRequest& log) const;

  Policy policy_;
  SpaceBudget budget_;
  std::vector<Room> rooms_;
};

// Fails with the reason if a pool of `members` cannot have this shape.
Status check_shape(Shape shape, std::size_t members);

}  // namespace rsfs::pool
