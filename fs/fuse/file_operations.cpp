// Requests about open files and their contents.

#include <fcntl.h>

#include <bit>

#include "fs/base/buffer_pool.hpp"
#include "fs/fuse/describe.hpp"
#include "fs/fuse/privileges.hpp"

namespace rsfs::fuse {
namespace {

using tree::NodeId;

// The reply to a copy has 32 bits for its length.
constexpr std::uint64_t kMaxCopyBytes = 2 * kGiB;
// The kernel's __FMODE_EXEC, which execve leaves among the flags of its open.
constexpr int kOpenedToExecute = 0x20;

Handle& handle_of(const fuse_file_info* info) { return *std::bit_cast<Handle*>(info->fh); }

// The kernel has checked that it is not negative.
std::uint64_t position(off_t offset) { return static_cast<std::uint64_t>(offset); }

// An atime that cannot be stored is no reason to fail a read.
void note_read(Request& request, NodeId file, const fuse_file_info& info) {
  if ((info.flags & O_NOATIME) != 0) return;
  const Result<bool> changed = request.tree.attributes.note_read(file, request.adapter.atime);
  if (changed && *changed) request.adapter.channel->invalidate_attributes(file);
}

Status open_for_writing(Request& request, NodeId file, fuse_file_info* info) {
  if (tree::snapshot_of(file) != meta::kLive) return fail(EROFS);
  const meta::Inode inode = RSFS_TRY(request.tree.attributes.get(file));
  const bool appends = (info->flags & O_APPEND) != 0;
  RSFS_TRY(appends ? tree::check_not_immutable(inode) : tree::check_unprotected(inode));
  open_handle(request.adapter, file, Bypass::kIfUnread, *info);
  if (is_hollow(inode)) request.adapter.channel->invalidate_attributes(file);
  return request.reply(fuse_reply_open, info);
}

Status open_file(Request& request, NodeId file, fuse_file_info* info) {
  if ((info->flags & O_ACCMODE) != O_RDONLY) return open_for_writing(request, file, info);
  if ((info->flags & kOpenedToExecute) != 0) RSFS_TRY(check_execution(request, file));
  note_read(request, file, *info);  // Reads from the kernel's cache never reach us.
  open_handle(request.adapter, file, Bypass::kIfUnread, *info);
  return request.reply(fuse_reply_open, info);
}

Status release_file(Request& request, NodeId file, fuse_file_info* info) {
  const bool mappable = handle_of(info).mappable;
  // A mapping holds its handle, so this comes after the last page has been written back.
  request.adapter.files.close(file, handle_of(info),
                              [&] { request.tree.files.forget_allocated(file); });
  if (mappable && request.adapter.pin) request.adapter.pin->handle_released();
  return {};
}

Status read_file(Request& request, NodeId file, std::size_t size, off_t offset,
                 fuse_file_info* info) {
  // Use the handle before replying, since it may be released after the reply.
  Handle& handle = handle_of(info);
  handle.file.was_read = true;
  note_read(request, file, *info);
  const auto ahead = handle.reads.note({position(offset), size});
  const auto buffer = borrow_buffer(size);
  const MutableBytes room = buffer->bytes().first(size);
  const std::size_t count = RSFS_TRY(request.tree.files.read(file, position(offset), room));
  RSFS_TRY(request.reply(room.first(count)));
  if (ahead) request.tree.files.prefetch(file, ahead->offset, ahead->length);
  return {};
}

// The kernel cleared the range from its cache before it asked us, but a reader may fill it again
// with the old bytes until we have the new.
Status write_past_cache(Request& request, NodeId file, OpenFile& open, const Write& write) {
  open.set_direct_write(write);
  Status written = request.tree.files.write(file, write.offset, write.bytes);
  if (open.was_read) {
    request.adapter.channel->invalidate_contents(file, write.offset, write.bytes.size());
  }
  open.set_direct_write({});
  return written;
}

// A page that a mapping has dirtied may hold those old bytes too, and must not bring them back.
Status write_back(Request& request, NodeId file, OpenFile& open, const Write& pages) {
  RSFS_TRY(request.tree.files.write(file, pages.offset, pages.bytes));
  const Lock lock(open.mutex);
  return request.tree.files.write(file, open.direct_write.offset, open.direct_write.bytes);
}

// The kernel lets programs store into a protected file. Readers must not go on seeing that.
Status refuse_pages(Request& request, NodeId file, const Write& pages) {
  RSFS_TRY(request.reply(fuse_reply_err, EPERM));
  request.adapter.channel->invalidate_contents(file, pages.offset, pages.bytes.size());
  return {};
}

Status write_file(Request& request, NodeId file, const char* data, std::size_t size, off_t offset,
                  fuse_file_info* info) {
  Handle& handle = handle_of(info);
  const Write write{position(offset), as_bytes({data, size})};
  // The pages of a mapping come with any handle that could have made it, a direct one too.
  const bool direct = handle.direct && info->writepage == 0;
  RSFS_TRY(drop_privileges(
      request, file, {.set_id = Message::current().forfeits_set_id(), .capabilities = direct}));
  if (direct) {
    RSFS_TRY(write_past_cache(request, file, handle.file, write));
    // Only after a write through its cache does the kernel ask for this itself.
    if ((info->flags & O_DSYNC) != 0) RSFS_TRY(request.adapter.engine.commit());
  } else if (info->writepage != 0) {
    // Only a program that calls msync hears of a failure here.
    Status written = request.attempt([&] { return write_back(request, file, handle.file, write); });
    if (!written) request.adapter.engine.note_lost_write(file, written.error());
    if (written.code() == EPERM) return refuse_pages(request, file, write);
    RSFS_TRY(written);
  } else {
    RSFS_TRY(request.tree.files.write(file, write.offset, write.bytes));
  }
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
                                .clear = (bits & kClearBits) != 0,
                                .reserve = (bits & FALLOC_FL_PUNCH_HOLE) == 0};
  RSFS_TRY(drop_privileges(request, file, {.set_id = !request.is_from_root()}));
  return request.tree.files.allocate(file, position(offset), position(length), mode);
}

Status seek(Request& request, NodeId file, off_t offset, int whence, fuse_file_info* /*info*/) {
  if (whence != SEEK_DATA && whence != SEEK_HOLE) return fail(EINVAL);
  if (offset < 0) return fail(ENXIO);
  // Without this, what was stored through a mapping would look like a hole, and cp would skip it.
  if (request.adapter.files.is_mappable(file)) {
    request.adapter.channel->collect_stores({file}, position(offset));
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

void open_handle(Adapter& adapter, NodeId file, Bypass bypass, fuse_file_info& info) {
  if (!adapter.channel->has_coherent_direct_io()) bypass = Bypass::kNever;
  Handle& handle = adapter.files.open(file, info.flags, bypass);
  if (handle.mappable && adapter.pin) adapter.pin->handle_opened();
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
