// Requests about open files and their contents.

#include <fcntl.h>

#include <bit>

#include "fs/fuse/privileges.hpp"

namespace rsfs::fuse {
namespace {

using tree::NodeId;

// The reply to a copy has 32 bits for its length.
constexpr std::uint64_t kMaxCopyBytes = 2 * kGiB;

Handle& handle_of(const fuse_file_info* info) { return *std::bit_cast<Handle*>(info->fh); }

// The kernel has checked that it is not negative.
std::uint64_t position(off_t offset) { return static_cast<std::uint64_t>(offset); }

Status open_file(Request& request, NodeId file, fuse_file_info* info) {
  const bool writes = (info->flags & O_ACCMODE) != O_RDONLY;
  if (writes && tree::snapshot_of(file) != meta::kLive) return fail(EROFS);
  open_handle(request.adapter, file, *info);
  return request.reply(fuse_reply_open, info);
}

Status release_file(Request& request, NodeId file, fuse_file_info* info) {
  request.adapter.files.close(file, handle_of(info));
  return {};
}

Status read_file(Request& request, NodeId file, std::size_t size, off_t offset,
                 fuse_file_info* info) {
  // Before the reply, after which the handle may be released.
  const auto ahead = handle_of(info).reads.note({position(offset), size});
  const MutableBytes room = Message::current().scratch(size);
  const std::size_t count = RSFS_TRY(request.tree.files.read(file, position(offset), room));
  RSFS_TRY(request.reply(room.first(count)));
  if (ahead) request.tree.files.prefetch(file, ahead->offset, ahead->length);
  return {};
}

// What the kernel does after a write through its cache, and leaves undone after a direct one.
Status finish_direct_write(Request& request, NodeId file, const fuse_file_info* info,
                           const FileRange& written) {
  // The kernel cleared the range before it asked us, but a reader may have filled it again.
  if (handle_of(info).file.had_reader) {
    request.adapter.channel->invalidate_contents(file, written.offset, written.length);
  }
  return (info->flags & O_DSYNC) != 0 ? request.adapter.engine.commit() : Status{};
}

Status write_file(Request& request, NodeId file, const char* data, std::size_t size, off_t offset,
                  fuse_file_info* info) {
  const bool direct = handle_of(info).direct;
  const Forfeit forfeit{.set_id = Message::current().forfeits_set_id(), .capabilities = direct};
  RSFS_TRY(drop_privileges(request, file, forfeit));
  RSFS_TRY(request.tree.files.write(file, position(offset), as_bytes({data, size})));
  if (direct) RSFS_TRY(finish_direct_write(request, file, info, {position(offset), size}));
  return request.reply(fuse_reply_write, size);
}

Status sync_node(Request& request, NodeId /*node*/, int /*data_only*/, fuse_file_info* /*info*/) {
  return request.adapter.engine.commit();
}

Status allocate(Request& request, NodeId file, int bits, off_t offset, off_t length,
                fuse_file_info* /*info*/) {
  constexpr int kClearBits = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
  if ((bits & ~(FALLOC_FL_KEEP_SIZE | kClearBits)) != 0) return fail(EOPNOTSUPP);
  const tree::AllocateMode mode{.keep_size = (bits & FALLOC_FL_KEEP_SIZE) != 0,
                                .clear = (bits & kClearBits) != 0};
  RSFS_TRY(drop_privileges(request, file, {.set_id = !request.is_from_root()}));
  return request.tree.files.allocate(file, position(offset), position(length), mode);
}

Status seek(Request& request, NodeId file, off_t offset, int whence, fuse_file_info* /*info*/) {
  if (whence != SEEK_DATA && whence != SEEK_HOLE) return fail(EINVAL);
  if (offset < 0) return fail(ENXIO);
  // Otherwise what was stored through a mapping would pass for a hole, and cp would skip it.
  if (request.adapter.files.is_mappable(file)) {
    request.adapter.channel->invalidate_contents(file, position(offset));
  }
  const tree::Seek what = whence == SEEK_DATA ? tree::Seek::kData : tree::Seek::kHole;
  const std::uint64_t found = RSFS_TRY(request.tree.files.seek(file, position(offset), what));
  return request.reply(fuse_reply_lseek, static_cast<off_t>(found));
}

Status copy_range(Request& request, NodeId source, off_t source_offset, fuse_file_info* /*from*/,
                  fuse_ino_t target_node, off_t target_offset, fuse_file_info* /*to*/,
                  std::size_t length, int flags) {
  if (flags != 0) return fail(EINVAL);
  const NodeId target{target_node};
  RSFS_TRY(drop_privileges(request, target, {.set_id = !request.is_from_root()}));
  const std::uint64_t copied = RSFS_TRY(
      request.tree.files.clone(source, position(source_offset), target, position(target_offset),
                               std::min<std::uint64_t>(length, kMaxCopyBytes)));
  return request.reply(fuse_reply_write, copied);
}

}  // namespace

void open_handle(Adapter& adapter, NodeId file, fuse_file_info& info) {
  Handle& handle =
      adapter.files.open(file, info.flags, adapter.channel->has_coherent_direct_writes());
  info.fh = std::bit_cast<std::uintptr_t>(&handle);
  info.keep_cache = 1;
  info.direct_io = handle.direct ? 1 : 0;
  // Only a mapping can leave close() anything to write or to report.
  info.noflush = handle.mappable ? 0 : 1;
}

// With no operation for flush, the kernel writes back on close without asking us.
void add_file_operations(fuse_lowlevel_ops& operations) {
  operations.open = callback<open_file>;
  operations.release = callback<release_file>;
  operations.read = callback<read_file>;
  operations.write = callback<write_file>;
  operations.fsync = callback<sync_node>;
  operations.fsyncdir = callback<sync_node>;
  operations.fallocate = callback<allocate>;
  operations.lseek = callback<seek>;
  operations.copy_file_range = callback<copy_range>;
}

}  // namespace rsfs::fuse
