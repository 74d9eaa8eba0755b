#include "fs/blocks/patch.hpp"

#include <cstring>

#include "fs/base/buffer_pool.hpp"
#include "fs/pool/block_read.hpp"

namespace rsfs::blocks {

void Patch::add(std::uint64_t block, Bytes bytes) {
  ++blocks_;
  pending_bytes_ += bytes.size();
  const auto last = runs_.rbegin();
  const bool adjoins =
      last != runs_.rend() && last->first + last->second.size() / kBlockBytes == block;
  (adjoins ? last->second : runs_[block]) += as_text(bytes);
}

void Patch::compare(pool::Member& member, std::uint64_t first, Bytes expected) {
  const std::size_t total = expected.size() / kBlockBytes;
  const auto buffer = borrow_buffer(std::min(total, pool::kMaxRunBlocks) * kBlockBytes);
  for (std::size_t done = 0; done < total; done += pool::kMaxRunBlocks) {
    const std::size_t count = std::min(pool::kMaxRunBlocks, total - done);
    const MutableBytes found = blocks_of(buffer->bytes(), 0, count);
    const auto present = pool::BlockRead(member, name_, first + done, found).finish(Instant::max());
    for (std::size_t i = 0; i < count; ++i) {
      const Bytes right = blocks_of(expected, done + i);
      const bool is_there = present && (*present)[i];
      if (is_there && std::memcmp(blocks_of(found, i).data(), right.data(), kBlockBytes) == 0)
        continue;
      if (is_there) ++member.errors.checksums;
      add(first + done + i, right);
    }
  }
}

Status Patch::apply(pool::Pool& pool, pool::Member& member) {
  if (runs_.empty()) return {};
  pending_bytes_ = 0;
  auto write = [name = name_, runs = std::exchange(runs_, {})](disk::Disk& disk) -> Status {
    const bool is_new = disk.size(name).is(ErrorKind::kNotFound);
    if (is_new) RSFS_TRY(disk.create(name));
    for (const auto& [block, bytes] : runs) {
      RSFS_TRY(disk.write(name, block * kBlockBytes, as_bytes(bytes)));
    }
    RSFS_TRY(disk.sync(name));
    return is_new ? disk.sync_directory(name.substr(0, name.rfind('/'))) : Status();
  };
  RSFS_TRY(pool.writable());
  member.repaired_at = pool.executor().now();
  return pool.check_write(member, member.submit_write(std::move(write)).wait());
}

pool::Pending<Status> uncache(const pool::Member& member, const std::string& name) {
  return member.submit_read([name](disk::Disk& disk) {
    disk.uncache(name);
    return Status();
  });
}

}  // namespace rsfs::blocks
