#include "fs/segment/shard_writer.hpp"

#include <algorithm>
#include <array>

#include "fs/pool/file_names.hpp"

namespace rsfs::segment {

// The state that the writer's I/O tasks share. The tasks run one at a time.
struct ShardWriter::File {
  ShardId id;
  std::string name;
  std::string header;
  std::uint64_t expected_bytes = 0;
  std::optional<blocks::InnerEncoder> encoder;
  std::uint32_t steps = 0;
  std::uint32_t rows = 0;
  bool name_is_durable = false;

  std::atomic<std::uint32_t> synced_rows = 0;
  std::atomic<bool> finished = false;
  std::atomic<bool> failed = false;
  Error error;  // Written once, before `failed`.

  [[nodiscard]] std::uint64_t end() const {
    return (std::uint64_t{ShardGeometry::kFirstRow} + rows) * kBlockBytes;
  }

  Status write(disk::Disk& disk, const Batch& batch) {
    std::vector<Bytes> pieces = batch.cells;
    std::uint64_t offset = end();
    // A header that was written apart would cost two seeks.
    alignas(kBlockBytes) std::array<std::byte, kBlockBytes> aligned_header{};
    if (rows == 0) {
      RSFS_TRY(disk.create(name));
      if (expected_bytes > 0) disk.preallocate(name, expected_bytes);
      encoder.emplace(kBlockBytes);
      std::ranges::copy(as_bytes(header), aligned_header.begin());
      pieces.insert(pieces.begin(), aligned_header);
      offset = 0;
    }
    RSFS_TRY(batch.caching == Caching::kBypass ? disk.write_uncached(name, offset, pieces)
                                               : disk.write_pieces(name, offset, pieces));
    for (const Bytes cell : batch.cells) {
      encoder->add(cell);
      rows += static_cast<std::uint32_t>(cell.size() / kBlockBytes);
    }
    return {};
  }

  Status sync(disk::Disk& disk) {
    if (synced_rows == rows) return {};
    RSFS_TRY(disk.sync(name));
    if (!name_is_durable) RSFS_TRY(disk.sync_directory(pool::shard_directory(id.segment)));
    name_is_durable = true;
    synced_rows = rows;
    return {};
  }

  Status add_trailer(disk::Disk& disk, Checksums checksums, std::uint32_t nonce) {
    RSFS_ASSERT(checksums.size() == rows && rows > 0);
    RSFS_TRY(disk.write(name, end(), as_bytes(id.trailer(std::move(checksums), *encoder, nonce))));
    encoder.reset();
    if (expected_bytes > ShardGeometry(rows).bytes()) disk.trim(name);
    disk.begin_writeback(name);
    return {};
  }

  Status finish(disk::Disk& disk) {
    RSFS_ASSERT(rows > 0 && !encoder);
    RSFS_TRY(disk.sync(name));
    const std::string final_name = pool::shard_file(id.segment, id.shard);
    if (name != final_name) RSFS_TRY(disk.rename(name, final_name));
    if (!name_is_durable) RSFS_TRY(disk.sync_directory(pool::shard_directory(id.segment)));
    synced_rows = rows;
    finished = true;
    return {};
  }
};

ShardWriter::ShardWriter(pool::Member& member, const ShardId& id, const Layout& layout,
                         std::uint32_t most_rows, Name name)
    : member_(&member), epoch_(member.epoch()), file_(std::make_shared<File>()) {
  file_->id = id;
  file_->name = (name == Name::kDraft ? pool::draft_file : pool::shard_file)(id.segment, id.shard);
  file_->header = id.header(member.id(), layout);
  // Room that is set aside counts as used, which must not make a member seem full.
  const std::uint64_t bytes = ShardGeometry(most_rows).bytes();
  if (member.space().free_bytes > 32 * bytes) file_->expected_bytes = bytes;
}

template <typename F>
pool::Pending<Status> ShardWriter::enqueue(F step) {
  if (Status status = health(); !status) return status;
  auto task = [file = file_, number = steps_++, step = std::move(step)](disk::Disk& disk) mutable {
    if (file->failed) return Status(file->error);
    // A member that is marked out drops its queue, and may be back before we hear of it.
    Status status = number == file->steps++
                        ? step(*file, disk)
                        : fail(ErrorKind::kMemberOffline, "writes were dropped");
    if (!status) {
      file->error = status.error();
      file->failed = true;
    }
    return status;
  };
  return member_->submit_write(std::move(task), pool::IoQueue::Order::kInOrder);
}

pool::Pending<Status> ShardWriter::add(std::shared_ptr<const void> owner, Bytes rows,
                                       Caching caching) {
  held_back_.owners.push_back(std::move(owner));
  held_back_.cells.push_back(rows);
  if (caching == Caching::kKeep) held_back_.caching = caching;
  return held_back_.cells.size() == kCellsAtOnce ? send() : health();
}

// A failure also shows in health(), and in whatever is asked for next.
pool::Pending<Status> ShardWriter::send() {
  if (held_back_.cells.empty()) return health();
  return enqueue([batch = std::exchange(held_back_, {})](File& file, disk::Disk& disk) {
    return file.write(disk, batch);
  });
}

pool::Pending<Status> ShardWriter::sync() {
  send();
  return enqueue([](File& file, disk::Disk& disk) { return file.sync(disk); });
}

void ShardWriter::add_trailer(Checksums checksums, std::uint32_t nonce) {
  send();
  enqueue([checksums = std::move(checksums), nonce](File& file, disk::Disk& disk) mutable {
    return file.add_trailer(disk, std::move(checksums), nonce);
  });
}

pool::Pending<Status> ShardWriter::finish() {
  return enqueue([](File& file, disk::Disk& disk) { return file.finish(disk); });
}

std::uint32_t ShardWriter::synced_rows() const { return file_->synced_rows; }
bool ShardWriter::finished() const { return file_->finished; }

Status ShardWriter::health() const {
  if (!member_->online() || member_->epoch() != epoch_) {
    return fail(ErrorKind::kMemberOffline, "member {} went out of use", raw(member_->id()));
  }
  return file_->failed ? Status(file_->error) : Status();
}

}  // namespace rsfs::segment
