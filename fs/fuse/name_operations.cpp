// Requests about directories and the names in them.

#include <cstdio>

#include "fs/base/buffer_pool.hpp"
#include "fs/fuse/describe.hpp"
#include "fs/fuse/request.hpp"

namespace rsfs::fuse {
namespace {

using tree::NodeId;

constexpr std::uint64_t kLargeDirectory = 1000;

Status finish_change(Request& request) {
  return request.adapter.dirsync ? request.commit() : Status{};
}

// The kernel counts each entry that it is given.
fuse_entry_param hand_out(Request& request, NodeId directory, NodeId node,
                          const meta::Inode& inode) {
  request.adapter.nodes.remember(node);
  return describe_entry(request.adapter.files, directory, node, inode);
}

Status reply_entry(Request& request, NodeId directory, const tree::Node& node) {
  const fuse_entry_param entry = hand_out(request, directory, node.id, node.inode);
  return request.reply(fuse_reply_entry, &entry);
}

Status look_up(Request& request, NodeId directory, const char* name) {
  // The kernel asks this to find the path of a file handle. It would then search the root's listing
  // for `.snapshots` in vain, unless somebody has just looked that name up.
  if (directory == tree::kSnapshotsNode && name == std::string_view(".."))
    request.adapter.channel->look_up_in_root(tree::kSnapshotsName);
  const Result<tree::Node> found = request.tree.names.lookup(directory, name);
  if (found && is_device_in_snapshot(found->id, found->inode) && !request.is_from_root())
    return fail(EACCES);
  if (found) return reply_entry(request, directory, *found);
  if (!found.is(ErrorKind::kNotFound)) return found.error();
  // Unlike ENOENT, an entry for no node is cached.
  const fuse_entry_param absent{.entry_timeout = cache_seconds(directory)};
  return request.reply(fuse_reply_entry, &absent);
}

void forget_many(fuse_req_t request, std::size_t count, fuse_forget_data* forgotten) {
  KnownNodes& nodes = Channel::adapter_of(request).nodes;
  fuse_reply_none(request);
  for (const fuse_forget_data& one : std::span(forgotten, count)) {
    const Status status = nodes.forget(NodeId{one.ino}, one.nlookup);
    if (!status) report(status.error());
  }
}

void forget(fuse_req_t request, fuse_ino_t node, std::uint64_t count) {
  fuse_forget_data one{node, count};
  forget_many(request, 1, &one);
}

Result<tree::Node> create(Request& request, NodeId directory, const char* name,
                          const tree::NewNode& wanted) {
  tree::Node node = RSFS_TRY(request.tree.names.create(directory, name, wanted, request.caller()));
  RSFS_TRY(finish_change(request));
  return node;
}

Status make_node(Request& request, NodeId directory, const char* name, mode_t mode, dev_t device) {
  return reply_entry(request, directory,
                     RSFS_TRY(create(request, directory, name, {mode, device})));
}

Status make_directory(Request& request, NodeId directory, const char* name, mode_t mode) {
  return make_node(request, directory, name, S_IFDIR | mode, 0);
}

Status make_symlink(Request& request, NodeId directory, const char* name, const char* target) {
  const tree::NewNode wanted{.mode = S_IFLNK, .target = target};
  return reply_entry(request, directory, RSFS_TRY(create(request, directory, name, wanted)));
}

Status open_new_file(Request& request, NodeId directory, const tree::Node& file,
                     fuse_file_info* info) {
  const fuse_entry_param entry = hand_out(request, directory, file.id, file.inode);
  open_handle(request.adapter, file.id, Bypass::kAlways, *info);
  return request.reply(fuse_reply_create, &entry, info);
}

Status open_without_name(Request& request, NodeId directory, mode_t mode, fuse_file_info* info) {
  const tree::Node file =
      RSFS_TRY(request.tree.names.create_without_name(directory, mode, request.caller()));
  return open_new_file(request, directory, file, info);
}

Status create_and_open(Request& request, NodeId directory, const char* name, mode_t mode,
                       fuse_file_info* info) {
  if (Message::current().is_disguised()) return open_without_name(request, directory, mode, info);
  return open_new_file(request, directory, RSFS_TRY(create(request, directory, name, {mode})),
                       info);
}

Status add_link(Request& request, NodeId node, fuse_ino_t directory, const char* name) {
  const tree::Node linked = RSFS_TRY(request.tree.names.link(node, NodeId{directory}, name));
  RSFS_TRY(finish_change(request));
  return reply_entry(request, NodeId{directory}, linked);
}

Status remove_link(Request& request, NodeId directory, const char* name) {
  RSFS_TRY(request.tree.names.unlink(directory, name));
  return finish_change(request);
}

Status remove_directory(Request& request, NodeId directory, const char* name) {
  RSFS_TRY(request.tree.names.remove_directory(directory, name));
  return finish_change(request);
}

// The kernel does not see that a directory's cached listing has the wrong `..` after a move.
void refresh_if_directory(Request& request, NodeId parent, const char* name) {
  const Result<tree::Node> moved = request.tree.names.lookup(parent, name);
  if (moved && S_ISDIR(moved->inode.mode)) request.adapter.channel->invalidate_contents(moved->id);
}

Status move(Request& request, NodeId from, const char* from_name, fuse_ino_t to_directory,
            const char* to_name, unsigned bits) {
  constexpr unsigned kKnownBits = RENAME_NOREPLACE | RENAME_EXCHANGE | RENAME_WHITEOUT;
  if ((bits & ~kKnownBits) != 0) return fail(EINVAL);
  const tree::RenameFlags flags{.no_replace = (bits & RENAME_NOREPLACE) != 0,
                                .exchange = (bits & RENAME_EXCHANGE) != 0,
                                .whiteout = (bits & RENAME_WHITEOUT) != 0};
  const NodeId to{to_directory};
  RSFS_TRY(request.tree.names.rename(from, from_name, to, to_name, flags, request.caller()));
  if (from != to) refresh_if_directory(request, to, to_name);
  if (from != to && flags.exchange) refresh_if_directory(request, from, from_name);
  return finish_change(request);
}

// A directory needs no handle. Told so once, the kernel stops asking, and caches each listing until
// the directory or its mtime changes. The mtime of `.snapshots` is always the present.
void open_directory(fuse_req_t request, fuse_ino_t /*directory*/, fuse_file_info* /*info*/) {
  fuse_reply_err(request, ENOSYS);
}

// Samba lists a whole directory for each new file in it. To keep that cheap, a large directory's
// later names come without attributes if the kernel already knows the file.
bool is_worth_describing(Request& request, const tree::DirectoryItem& item) {
  return item.cookie >= meta::kFirstCookie &&
         (item.cookie < kLargeDirectory || !request.adapter.nodes.is_known(item.id));
}

// The kernel is always told to ask for attributes with the names.
Status list(Request& request, NodeId directory, std::size_t size, off_t cookie,
            fuse_file_info* /*info*/) {
  const auto buffer = borrow_buffer(size);
  const MutableBytes room = buffer->bytes().first(size);
  const std::size_t shortest = fuse_add_direntry_plus(request.get(), nullptr, 0, ".", nullptr, 0);

  const auto items = RSFS_TRY(request.tree.names.list(directory, static_cast<std::uint64_t>(cookie),
                                                      room.size() / shortest));
  std::size_t used = 0;
  for (const tree::DirectoryItem& item : items) {
    const char* name = item.name.c_str();
    const std::size_t needed = fuse_add_direntry_plus(request.get(), nullptr, 0, name, nullptr, 0);
    if (needed > room.size() - used) break;
    fuse_entry_param entry{};
    entry.attr.st_ino = raw(item.id);
    entry.attr.st_mode = item.type;
    if (is_worth_describing(request, item)) {
      // One inode that cannot be read must not hide the other names. A lookup reports its error.
      const Result<meta::Inode> inode = request.tree.attributes.get(item.id);
      if (inode) entry = hand_out(request, directory, item.id, *inode);
    }
    used += fuse_add_direntry_plus(request.get(), reinterpret_cast<char*>(&room[used]), needed,
                                   name, &entry, static_cast<off_t>(item.cookie));
  }
  return request.reply(room.first(used));
}

}  // namespace

void add_name_operations(fuse_lowlevel_ops& operations) {
  operations.lookup = callback<look_up>;
  operations.forget = forget;
  operations.forget_multi = forget_many;
  operations.mknod = callback<make_node>;
  operations.mkdir = callback<make_directory>;
  operations.symlink = [](fuse_req_t request, const char* target, fuse_ino_t directory,
                          const char* name) {
    callback<make_symlink>(request, directory, name, target);
  };
  operations.create = callback<create_and_open>;
#if RSFS_LIBFUSE_HAS_TMPFILE
  operations.tmpfile = callback<open_without_name>;
#endif
  operations.link = callback<add_link>;
  operations.unlink = callback<remove_link>;
  operations.rmdir = callback<remove_directory>;
  operations.rename = callback<move>;
  operations.opendir = open_directory;
  operations.readdirplus = callback<list>;
}

}  // namespace rsfs::fuse
