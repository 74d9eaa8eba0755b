#include "fs/pool/label_file.hpp"

#include "fs/pool/block_read.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::pool {
namespace {

// The directories of a member that hold logs and shard files.
std::vector<std::string> file_directories() {
  std::vector<std::string> names = {kLogDirectory};
  for (unsigned i = 0; i < kShardDirectories; ++i) names.push_back(shard_directory(i));
  return names;
}

Status overwrite(disk::Disk& disk, const std::string& name, const std::string& bytes) {
  disk.uncache(name);
  const bool is_new = disk.size(name).is(ErrorKind::kNotFound);
  if (is_new) RSFS_TRY(disk.create(name));
  RSFS_TRY(disk.write(name, 0, as_bytes(bytes)));
  RSFS_TRY(disk.sync(name));
  return disk.sync_directory("");
}

std::uint64_t count_bad_blocks(disk::Disk& disk, const std::string& name, MemberId member,
                               const Superblock& superblock) {
  disk.uncache(name);
  const auto size = disk.size(name);
  std::string found(size ? std::min<std::uint64_t>(*size, kMaxLabelFileBytes) : 0, '\0');
  const MutableBytes bytes = std::as_writable_bytes(std::span(found));
  for (std::size_t block = 0; block < found.size() / kBlockBytes; ++block) {
    read_blocks(disk, name, block, blocks_of(bytes, block));
  }
  const Result<Label> label = decode_label_file(found);
  const bool ours = label && label->member == member && label->superblock.pool == superblock.pool;
  const std::string expected = encode_label_file(member, ours ? label->superblock : superblock);
  found.resize(expected.size(), '\xff');
  std::uint64_t bad = 0;
  for (std::size_t at = 0; at < expected.size(); at += kBlockBytes) {
    if (found.compare(at, kBlockBytes, expected, at, kBlockBytes) != 0) ++bad;
  }
  return bad;
}

}  // namespace

Status make_directories(disk::Disk& disk) {
  RSFS_TRY(disk.make_directory(kSegmentDirectory));
  for (const std::string& name : file_directories()) RSFS_TRY(disk.make_directory(name));
  RSFS_TRY(disk.sync_directory(kSegmentDirectory));
  return disk.sync_directory("");
}

Status write_label_file(disk::Disk& disk, std::size_t slot, const std::string& bytes) {
  Status status = overwrite(disk, kLabelFiles.at(slot), bytes);
  // A filesystem that never overwrites needs space even for this.
  if (status.is_full() && disk.remove(kBallastFile)) {
    status = overwrite(disk, kLabelFiles.at(slot), bytes);
  }
  return status;
}

Result<std::uint64_t> count_bad_label_blocks(disk::Disk& disk, MemberId member,
                                             const Superblock& superblock) {
  std::uint64_t bad = 0;
  for (const char* name : kLabelFiles) bad += count_bad_blocks(disk, name, member, superblock);
  return bad;
}

Result<bool> holds_no_files(disk::Disk& disk) {
  for (const std::string& directory : file_directories()) {
    const auto names = disk.list(directory);
    if (!names.is(ErrorKind::kNotFound) && !RSFS_TRY(names).empty()) return false;
  }
  return true;
}

Status erase_member(disk::Disk& disk) {
  const auto remove = [&](const std::string& name) {
    const Status status = disk.remove(name);
    return status.is(ErrorKind::kNotFound) ? Status() : status;
  };
  for (const std::string& directory : file_directories()) {
    const auto names = disk.list(directory);
    if (!names) continue;
    for (const std::string& name : *names) {
      if (parse_file_name(name)) RSFS_TRY(remove(fmt::format("{}/{}", directory, name)));
    }
    disk.remove_directory(directory);
  }
  disk.remove_directory(kSegmentDirectory);
  RSFS_TRY(remove(kBallastFile));
  for (const char* name : kLabelFiles) RSFS_TRY(remove(name));
  return disk.sync_directory("");
}

}  // namespace rsfs::pool
