#include "fs/fuse/describe.hpp"

#include "fs/base/bytes.hpp"

namespace rsfs::fuse {
namespace {

constexpr std::uint64_t kSectorBytes = 512;
// What a name adds to the size that a directory shows: about what getdents needs for it.
constexpr std::uint64_t kBytesPerName = 32;
// stdio sizes its buffers by st_blksize, and each write costs a round trip.
constexpr std::uint64_t kPreferredTransferBytes = 64 * kKiB;

timespec to_timespec(const Timestamp& time) { return {time.seconds, time.nanoseconds}; }

std::uint64_t shown_size(const meta::Inode& inode) {
  if (!S_ISDIR(inode.mode)) return inode.size;
  return round_up((inode.size + 2) * kBytesPerName, kBlockBytes);
}

}  // namespace

struct stat describe(tree::NodeId node, const meta::Inode& inode) {
  struct stat status {};
  status.st_ino = raw(node);
  status.st_mode = inode.mode;
  status.st_nlink = inode.links;
  status.st_uid = inode.uid;
  status.st_gid = inode.gid;
  status.st_rdev = inode.device;
  status.st_size = static_cast<off_t>(shown_size(inode));
  status.st_blksize = kPreferredTransferBytes;
  status.st_blocks = static_cast<blkcnt_t>(divide_up(inode.mapped_bytes, kSectorBytes));
  status.st_atim = to_timespec(inode.atime);
  status.st_mtim = to_timespec(inode.mtime);
  status.st_ctim = to_timespec(inode.ctime);
  return status;
}

fuse_entry_param describe_entry(tree::NodeId directory, tree::NodeId node,
                                const meta::Inode& inode) {
  // A node's number is never used again, so it needs no generation.
  return {.ino = raw(node),
          .attr = describe(node, inode),
          .attr_timeout = cache_seconds(node),
          .entry_timeout = is_device_in_snapshot(node, inode) ? 0 : cache_seconds(directory)};
}

bool is_device_in_snapshot(tree::NodeId node, const meta::Inode& inode) {
  const bool is_device = (S_ISCHR(inode.mode) || S_ISBLK(inode.mode)) && inode.device != 0;
  return is_device && tree::snapshot_of(node) != meta::kLive;
}

}  // namespace rsfs::fuse
