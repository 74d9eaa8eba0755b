#include "fs/fuse/describe.hpp"

#include <sys/sysmacros.h>

#include "fs/base/bytes.hpp"

namespace rsfs::fuse {
namespace {

constexpr std::uint64_t kSectorBytes = 512;
// What a name adds to the size that a directory shows: about what getdents needs for it.
constexpr std::uint64_t kBytesPerName = 32;
// stdio sizes its buffers by st_blksize, and each write costs a round trip.
constexpr std::uint64_t kPreferredTransferBytes = 64 * kKiB;

timespec to_timespec(const Timestamp& time) { return {time.seconds, time.nanoseconds}; }

statx_timestamp to_statx_time(const timespec& time) {
  return {.tv_sec = time.tv_sec, .tv_nsec = static_cast<std::uint32_t>(time.tv_nsec)};
}

std::uint64_t shown_size(const meta::Inode& inode) {
  if (!S_ISDIR(inode.mode)) return inode.size;
  return round_up((inode.size + 2) * kBytesPerName, kBlockBytes);
}

}  // namespace

bool is_hollow(const meta::Inode& inode) {
  return S_ISREG(inode.mode) && inode.size > 0 && inode.mapped_bytes + inode.reserved_bytes == 0;
}

Description describe(const OpenFiles& files, tree::NodeId node, const meta::Inode& inode) {
  const std::uint64_t reserved = tree::snapshot_of(node) == meta::kLive ? inode.reserved_bytes : 0;
  struct stat status {};
  status.st_ino = raw(node);
  status.st_mode = inode.mode;
  status.st_nlink = inode.links;
  status.st_uid = inode.uid;
  status.st_gid = inode.gid;
  status.st_rdev = inode.device;
  status.st_size = static_cast<off_t>(shown_size(inode));
  status.st_blksize = kPreferredTransferBytes;
  status.st_blocks = static_cast<blkcnt_t>(divide_up(inode.mapped_bytes + reserved, kSectorBytes));
  status.st_atim = to_timespec(inode.atime);
  status.st_mtim = to_timespec(inode.mtime);
  status.st_ctim = to_timespec(inode.ctime);
  if (!is_hollow(inode) || !files.is_mappable(node)) return {status, cache_seconds(node)};
  status.st_blocks = 1;
  return {status, 0};
}

struct statx with_birth_time(const struct stat& status, Timestamp birth) {
  struct statx extended {};
  extended.stx_mask = STATX_BASIC_STATS | STATX_BTIME;
  extended.stx_blksize = static_cast<std::uint32_t>(status.st_blksize);
  extended.stx_nlink = static_cast<std::uint32_t>(status.st_nlink);
  extended.stx_uid = status.st_uid;
  extended.stx_gid = status.st_gid;
  extended.stx_mode = static_cast<std::uint16_t>(status.st_mode);
  extended.stx_ino = status.st_ino;
  extended.stx_size = static_cast<std::uint64_t>(status.st_size);
  extended.stx_blocks = static_cast<std::uint64_t>(status.st_blocks);
  extended.stx_atime = to_statx_time(status.st_atim);
  extended.stx_btime = to_statx_time(to_timespec(birth));
  extended.stx_ctime = to_statx_time(status.st_ctim);
  extended.stx_mtime = to_statx_time(status.st_mtim);
  extended.stx_rdev_major = major(status.st_rdev);
  extended.stx_rdev_minor = minor(status.st_rdev);
  return extended;
}

fuse_entry_param describe_entry(const OpenFiles& files, tree::NodeId directory, tree::NodeId node,
                                const meta::Inode& inode) {
  const Description described = describe(files, node, inode);
  // A node's number is never used again, so it needs no generation.
  return {.ino = raw(node),
          .attr = described.status,
          .attr_timeout = described.cache_seconds,
          .entry_timeout = is_device_in_snapshot(node, inode) ? 0 : cache_seconds(directory)};
}

bool is_device_in_snapshot(tree::NodeId node, const meta::Inode& inode) {
  const bool is_device = (S_ISCHR(inode.mode) || S_ISBLK(inode.mode)) && inode.device != 0;
  return is_device && tree::snapshot_of(node) != meta::kLive;
}

}  // namespace rsfs::fuse
