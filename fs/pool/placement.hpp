#pragma once

// How much goes where. Pure functions.

#include <optional>
#include <span>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::pool {

// Sizes that follow the smallest member, so that a pool of small disks is not mostly reserve.
//
// As a member fills, new data stops first, leaving both reserves. New names may take half of the
// copier's reserve, and other changes all of it. The copier may go on to the last reserve, which
// serves only what frees space. Last, the ballast goes.
struct Budget {
  explicit Budget(std::uint64_t smallest_member_bytes = 0, std::uint64_t metadata_bytes = 0);

  std::uint64_t shard_bytes;
  std::uint64_t journal_bytes;  // What the write-ahead log may grow to.
  std::uint64_t ballast_bytes;
  std::uint64_t last_reserve;
  std::uint64_t metadata_reserve;  // The last reserve is a part of it.
  std::uint64_t relocation_reserve;
};

// What a member can still take.
struct Room {
  MemberId member{};
  std::uint64_t free_bytes = 0;
  std::uint64_t stored_bytes = 0;
};

// Best first: the most free space, which fills uneven disks together; then the least stored.
void sort_by_preference(std::vector<Room>& rooms);

// The most bytes that can be put in each of `width` shards, no two of them on one member.
std::uint64_t depth(std::span<const Room> rooms, std::size_t width);

// The shape of a new segment when only `members` can take one: k gives way first, then m.
Shape narrowed(Shape shape, std::size_t members);

// Fails with the reason if a pool of `members` cannot have this shape.
Status check_shape(Shape shape, std::size_t members);

}  // namespace rsfs::pool
