#pragma once

#include <cstdint>

namespace rsfs::pool {

// Sets the sizes of shards and reserves. They scale with the smallest member, so that a pool of
// small disks is not mostly reserve.
//
// As a member fills, new data stops first, leaving both reserves. New names may take half of the
// relocation reserve, and other changes all of it. Relocation may go on to the last reserve, which
// serves only what frees space. After that, the ballast file is deleted.
struct SpaceBudget {
  explicit SpaceBudget(std::uint64_t smallest_member_bytes = 0, std::uint64_t metadata_bytes = 0);

  std::uint64_t shard_bytes;
  std::uint64_t journal_bytes;  // What the write-ahead log may grow to.
  std::uint64_t ballast_bytes;
  std::uint64_t last_reserve;
  std::uint64_t metadata_reserve;  // Includes the last reserve.
  std::uint64_t relocation_reserve;
};

}  // namespace rsfs::pool
