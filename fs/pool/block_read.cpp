#include "fs/pool/block_read.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/disk/answers.hpp"

namespace rsfs::pool {

BlocksRead read_blocks(disk::Disk& disk, const std::string& name, std::uint64_t first_block,
                       MutableBytes out) {
  const std::size_t count = out.size() / kBlockBytes;
  RSFS_ASSERT(count <= kMaxRunBlocks);
  const auto whole = disk.read(name, first_block * kBlockBytes, out);
  if (whole) return {first_blocks(*whole / kBlockBytes)};
  if (whole.is(ErrorKind::kNotFound)) return {};
  BlocksRead result{.failed = true};
  for (std::size_t i = 0; i < count; ++i) {
    disk::note_answer();
    auto one = disk.read_direct(name, first_block + i, blocks_of(out, i));
    if (one.code() == ENOTSUP && count > 1) {
      one = disk.read(name, (first_block + i) * kBlockBytes, blocks_of(out, i));
    }
    result.present[i] = one && *one == kBlockBytes;
  }
  return result;
}

BlockRead::BlockRead(Member& member, std::string name, std::uint64_t first_block, MutableBytes out)
    : member_(&member), out_(out) {
  RSFS_ASSERT(out.size() <= kMaxRunBlocks * kBlockBytes);
  const std::shared_ptr<IoQueue> queue = member.queue();
  if (!queue || queue->hung()) return;
  if (queue->read_cached(name, first_block * kBlockBytes, out)) {
    pending_ = Result<BlocksRead>(BlocksRead{first_blocks(out.size() / kBlockBytes)});
    return;
  }
  staging_ = borrow_buffer(out.size());
  out = staging_->bytes().first(out.size());
  auto read = [name = std::move(name), first_block, out,
               keep = staging_](disk::Disk& disk) -> Result<BlocksRead> {
    return read_blocks(disk, name, first_block, out);
  };
  pending_ = queue->start(std::move(read), IoQueue::Order::kRead);
}

std::optional<BlockMask> BlockRead::finish(Instant deadline) {
  if (!pending_) return std::nullopt;
  if (!pending_->wait_until(deadline)) {
    member_->note_slow();
    return std::nullopt;
  }
  const Result<BlocksRead> read = pending_->wait();
  if (!read) return std::nullopt;
  if (read->failed) {
    ++member_->errors.reads;
    member_->suspect = true;
  }
  if (staging_) std::ranges::copy(staging_->bytes().first(out_.size()), out_.begin());
  return read->present;
}

}  // namespace rsfs::pool
