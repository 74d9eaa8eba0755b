#pragma once

#include "fs/base/bytes.hpp"
#include "fs/base/ids.hpp"
#include "fs/base/result.hpp"

namespace rsfs::pool {

// The first block of a shard file. It lets a member be recognised when its labels are lost.
struct ShardHeader {
  PoolId pool{};
  MemberId member{};
  SegmentId segment{};
  std::uint32_t shard = 0;
  std::uint32_t k = 0;
  std::uint32_t cell_blocks = 0;

  void encode(MutableBytes block) const;
  static Result<ShardHeader> decode(Bytes block);
  bool operator==(const ShardHeader&) const = default;
};

}  // namespace rsfs::pool
