// rsfs-memory-fs MOUNTPOINT: serves files from memory, on one thread, until it is unmounted. It
// does next to no work of its own, so its speed is the limit for any FUSE daemon on the machine.

#define FUSE_USE_VERSION 312

#include <fcntl.h>
#include <fmt/format.h>
#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <vector>

#include "tools/bench/filesystem/memory_tree.hpp"

namespace rsfs::bench {
namespace {

// Nothing changes behind the kernel's back, so it may cache names and attributes for good.
constexpr double kCacheSeconds = 1e6;
constexpr unsigned kMaxWriteBytes = 1U << 20;
constexpr std::size_t kMaxRequestBytes = kMaxWriteBytes + 8192;
// Waking a thread costs more than a request does, so the daemon polls this long before it sleeps.
constexpr std::chrono::microseconds kBusyPoll{100};

struct Daemon {
  MemoryTree tree;
  std::vector<char> listing;
  std::uint32_t extra_init_flags = 0;  // To be added to the next reply, which is to FUSE_INIT.
};

Daemon& daemon_of(fuse_req_t request) { return *static_cast<Daemon*>(fuse_req_userdata(request)); }
MemoryTree& tree_of(fuse_req_t request) { return daemon_of(request).tree; }

// Without a node, it lets the kernel cache that the name is unused.
fuse_entry_param describe(const MemoryNode* node) {
  fuse_entry_param entry{.attr_timeout = kCacheSeconds, .entry_timeout = kCacheSeconds};
  if (node != nullptr) {
    entry.ino = node->attributes.st_ino;
    entry.attr = node->attributes;
  }
  return entry;
}

void reply_entry(fuse_req_t request, MemoryNode* node) {
  if (node != nullptr) ++node->lookups;
  const fuse_entry_param entry = describe(node);
  fuse_reply_entry(request, &entry);
}

MemoryNode& make_child(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
  const fuse_ctx& caller = *fuse_req_ctx(request);
  MemoryNode& child = tree_of(request).make(mode, caller.uid, caller.gid);
  tree_of(request).link(parent, name, child);
  return child;
}

void list(fuse_req_t request, fuse_ino_t inode, std::size_t size, off_t position, fuse_file_info*) {
  const auto& slots = tree_of(request).node(inode).entries->slots();
  std::vector<char>& listing = daemon_of(request).listing;
  listing.resize(std::max(size, listing.size()));
  std::size_t filled = 0;
  for (auto i = static_cast<std::size_t>(position); i < slots.size(); ++i) {
    const auto& [name, node] = slots[i];
    if (node == nullptr) continue;
    const fuse_entry_param entry = describe(node);
    const std::size_t needed =
        fuse_add_direntry_plus(request, listing.data() + filled, size - filled, name.c_str(),
                               &entry, static_cast<off_t>(i + 1));
    if (filled + needed > size) break;
    filled += needed;
    ++node->lookups;
  }
  fuse_reply_buf(request, listing.data(), filled);
}

void add_name_operations(fuse_lowlevel_ops& operations) {
  operations.lookup = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
    reply_entry(request, tree_of(request).node(parent).entries->find(name));
  };
  operations.forget = [](fuse_req_t request, fuse_ino_t inode, std::uint64_t lookups) {
    tree_of(request).forget(inode, lookups);
    fuse_reply_none(request);
  };
  operations.mkdir = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
    reply_entry(request, &make_child(request, parent, name, S_IFDIR | mode));
  };
  operations.symlink = [](fuse_req_t request, const char* target, fuse_ino_t parent,
                          const char* name) {
    MemoryNode& child = make_child(request, parent, name, S_IFLNK | ACCESSPERMS);
    child.write(0, target);
    reply_entry(request, &child);
  };
  operations.link = [](fuse_req_t request, fuse_ino_t inode, fuse_ino_t parent, const char* name) {
    MemoryNode& child = tree_of(request).node(inode);
    tree_of(request).link(parent, name, child);
    reply_entry(request, &child);
  };
  operations.unlink = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
    fuse_reply_err(request, tree_of(request).unlink(parent, name));
  };
  operations.rmdir = operations.unlink;
  operations.rename = [](fuse_req_t request, fuse_ino_t parent, const char* name,
                         fuse_ino_t new_parent, const char* new_name, unsigned flags) {
    fuse_reply_err(
        request, flags != 0 ? EINVAL : tree_of(request).rename(parent, name, new_parent, new_name));
  };
  operations.readdirplus = list;
}

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  operations.getattr = [](fuse_req_t request, fuse_ino_t inode, fuse_file_info*) {
    fuse_reply_attr(request, &tree_of(request).node(inode).attributes, kCacheSeconds);
  };
  operations.setattr = [](fuse_req_t request, fuse_ino_t inode, struct stat* wanted, int fields,
                          fuse_file_info*) {
    MemoryNode& node = tree_of(request).node(inode);
    if ((fields & FUSE_SET_ATTR_SIZE) != 0) node.resize(static_cast<std::size_t>(wanted->st_size));
    if ((fields & FUSE_SET_ATTR_MODE) != 0) node.attributes.st_mode = wanted->st_mode;
    if ((fields & FUSE_SET_ATTR_UID) != 0) node.attributes.st_uid = wanted->st_uid;
    if ((fields & FUSE_SET_ATTR_GID) != 0) node.attributes.st_gid = wanted->st_gid;
    if ((fields & FUSE_SET_ATTR_MTIME) != 0) node.attributes.st_mtim = wanted->st_mtim;
    fuse_reply_attr(request, &node.attributes, kCacheSeconds);
  };
  // ENOSYS would stop the kernel from asking, which a filesystem with ACLs cannot have.
  operations.getxattr = [](fuse_req_t request, fuse_ino_t, const char*, std::size_t) {
    fuse_reply_err(request, ENODATA);
  };
  operations.readlink = [](fuse_req_t request, fuse_ino_t inode) {
    fuse_reply_readlink(request, tree_of(request).node(inode).contents.c_str());
  };
}

void add_file_operations(fuse_lowlevel_ops& operations) {
  operations.create = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                         fuse_file_info* file) {
    MemoryNode& child = make_child(request, parent, name, mode);
    ++child.lookups;
    file->keep_cache = 1;
    const fuse_entry_param entry = describe(&child);
    fuse_reply_create(request, &entry, file);
  };
  operations.open = [](fuse_req_t request, fuse_ino_t, fuse_file_info* file) {
    file->keep_cache = 1;
    file->cache_readdir = 1;
    fuse_reply_open(request, file);
  };
  operations.opendir = operations.open;
  operations.read = [](fuse_req_t request, fuse_ino_t inode, std::size_t size, off_t offset,
                       fuse_file_info*) {
    const std::string_view bytes =
        tree_of(request).node(inode).read(static_cast<std::size_t>(offset), size);
    fuse_reply_buf(request, bytes.data(), bytes.size());
  };
  operations.write = [](fuse_req_t request, fuse_ino_t inode, const char* bytes, std::size_t size,
                        off_t offset, fuse_file_info*) {
    tree_of(request).node(inode).write(static_cast<std::size_t>(offset), {bytes, size});
    fuse_reply_write(request, size);
  };
}

fuse_lowlevel_ops memory_operations() {
  fuse_lowlevel_ops operations{};
  // Like rsfs, it goes without the kernel's writeback cache.
  operations.init = [](void*, fuse_conn_info* connection) {
    connection->max_write = kMaxWriteBytes;
    connection->want = connection->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_CACHE_SYMLINKS |
                                              FUSE_CAP_POSIX_ACL | FUSE_CAP_READDIRPLUS);
  };
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_file_operations(operations);
  return operations;
}

// Without FUSE_HANDLE_KILLPRIV_V2, the kernel asks for an xattr before every write. libfuse has no
// setting for that flag, so it is taken from the kernel's offer and put into libfuse's reply.
ssize_t receive_request(int fd, void* buffer, std::size_t size, void* daemon) {
  const ssize_t received = read(fd, buffer, size);
  const auto* header = static_cast<const fuse_in_header*>(buffer);
  if (received > 0 && header->opcode == FUSE_INIT) {
    const auto* offer = reinterpret_cast<const fuse_init_in*>(header + 1);
    static_cast<Daemon*>(daemon)->extra_init_flags = offer->flags & FUSE_HANDLE_KILLPRIV_V2;
  }
  return received;
}

ssize_t send_reply(int fd, iovec* pieces, int count, void* daemon) {
  const std::uint32_t flags = std::exchange(static_cast<Daemon*>(daemon)->extra_init_flags, 0);
  if (flags != 0 && count > 1) static_cast<fuse_init_out*>(pieces[1].iov_base)->flags |= flags;
  return writev(fd, pieces, count);
}

// Says whether it ended because of an unmount.
bool serve_requests(fuse_session* session, Daemon& daemon) {
  using Clock = std::chrono::steady_clock;
  pollfd device{.fd = fuse_session_fd(session), .events = POLLIN};
  std::vector<char> buffer(kMaxRequestBytes);
  Clock::time_point sleep_at;
  while (true) {
    const ssize_t size = receive_request(device.fd, buffer.data(), buffer.size(), &daemon);
    if (size > 0) {
      const fuse_buf request{.size = static_cast<std::size_t>(size), .mem = buffer.data()};
      fuse_session_process_buf(session, &request);
      sleep_at = Clock::now() + kBusyPoll;
    } else if (errno != EAGAIN && errno != EINTR && errno != ENOENT) {
      return errno == ENODEV;
    } else if (Clock::now() > sleep_at) {
      poll(&device, 1, -1);
    }
  }
}

int serve_memory(char* program, const char* mountpoint) {
  Daemon daemon;
  std::string options = "-odefault_permissions";
  std::array words{program, options.data()};
  fuse_args arguments = FUSE_ARGS_INIT(words.size(), words.data());
  const fuse_lowlevel_ops operations = memory_operations();
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &daemon);
  if (session == nullptr || fuse_session_mount(session, mountpoint) != 0) return 1;
  const int fd = fuse_session_fd(session);
  const fuse_custom_io io{.writev = send_reply, .read = receive_request};
  if (fuse_session_custom_io(session, &io, fd) == 0 && fcntl(fd, F_SETFL, O_NONBLOCK) == 0 &&
      serve_requests(session, daemon)) {
    return 0;
  }
  fmt::print(stderr, "{}: cannot read the kernel's requests for {}\n", program, mountpoint);
  fuse_session_unmount(session);
  return 1;
}

}  // namespace
}  // namespace rsfs::bench

int main(int argc, char** argv) {
  if (argc != 2) {
    fmt::print(stderr, "Usage: {} MOUNTPOINT\n", argv[0]);
    return 2;
  }
  return rsfs::bench::serve_memory(argv[0], argv[1]);
}
