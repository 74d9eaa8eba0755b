#include "fs/pool/space_budget.hpp"

#include <algorithm>
#include <bit>

#include "fs/base/bytes.hpp"

namespace rsfs::pool {

SpaceBudget::SpaceBudget(std::uint64_t smallest_member_bytes, std::uint64_t metadata_bytes)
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

}  // namespace rsfs::pool
