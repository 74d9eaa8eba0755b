#include "fs/pool/placement.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace rsfs::pool {

Budget::Budget(std::uint64_t smallest_member_bytes, std::uint64_t metadata_bytes)
    : shard_bytes(std::clamp(std::bit_floor(smallest_member_bytes / 64), 256 * kKiB, 16 * kMiB)),
      journal_bytes(std::max(shard_bytes / 2, 256 * kKiB)),
      // For the writes that were under way when the disk filled, and for recovering them.
      ballast_bytes(std::clamp(4 * shard_bytes, 3 * kMiB / 2, 16 * kMiB)),
      relocation_reserve(3 * shard_bytes) {
  const std::uint64_t for_commits =
      std::max({3 * shard_bytes, 2 * kMiB, std::min(smallest_member_bytes / 256, 2 * kGiB)});
  // Dead records go only when their tables are rewritten, a dozen at a time. The room for commits
  // is enough for the first three.
  const std::uint64_t for_rewriting =
      std::min(minus_or_zero(metadata_bytes, 3 * journal_bytes), 12 * journal_bytes);
  last_reserve = for_commits / 2 + for_rewriting;
  metadata_reserve = for_commits + for_rewriting;
}

void sort_by_preference(std::vector<Room>& rooms) {
  std::ranges::sort(rooms, [](const Room& a, const Room& b) {
    return std::tie(b.free_bytes, a.stored_bytes, a.member) <
           std::tie(a.free_bytes, b.stored_bytes, b.member);
  });
}

// A member with more than the average can hold only one shard's worth: set it aside, and ask the
// same of the others with one shard fewer.
std::uint64_t depth(std::span<const Room> rooms, std::size_t width) {
  if (width == 0 || rooms.size() < width) return 0;
  std::vector<std::uint64_t> sizes;
  for (const Room& room : rooms) sizes.push_back(room.free_bytes);
  std::ranges::sort(sizes);
  std::uint64_t total = std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{0});
  for (; sizes.back() > total / width; --width) {
    total -= sizes.back();
    sizes.pop_back();
  }
  return total / width;
}

Shape narrowed(Shape shape, std::size_t members) {
  RSFS_ASSERT(members > 0);
  const auto width = static_cast<std::uint32_t>(std::min<std::size_t>(members, shape.width()));
  const std::uint32_t m = std::min(shape.m, width - 1);
  return {width - m, m};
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
