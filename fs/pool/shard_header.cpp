#include "fs/pool/shard_header.hpp"

#include <algorithm>

#include "fs/base/checksum.hpp"
#include "fs/base/encoding.hpp"

namespace rsfs::pool {
namespace {

constexpr std::string_view kShardMagic = "rsfs-shd";

}  // namespace

void ShardHeader::encode(MutableBytes block) const {
  Encoder out;
  out.raw(kShardMagic).fixed(pool).fixed(member).fixed(segment);
  const std::string fields = out.fixed(shard).fixed(k).fixed(cell_blocks).take();
  std::ranges::fill(block, std::byte{0});
  std::ranges::copy(as_bytes(fields), block.subspan(kChecksumBytes).begin());
  stamp(block, 0);
}

Result<ShardHeader> ShardHeader::decode(Bytes block) {
  Decoder in(as_text(block));
  in.require(block.size() == kBlockBytes && is_stamped(block, 0));
  in.raw(kChecksumBytes);
  in.require(in.raw(kShardMagic.size()) == kShardMagic);
  const ShardHeader header{in.fixed<PoolId>(),        in.fixed<MemberId>(),
                           in.fixed<SegmentId>(),     in.fixed<std::uint32_t>(),
                           in.fixed<std::uint32_t>(), in.fixed<std::uint32_t>()};
  return in.finish(header, "shard header");
}

}  // namespace rsfs::pool
