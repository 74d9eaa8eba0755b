#include "fs/fuse/channel.hpp"

#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstring>
#include <thread>

#include "fs/os/process.hpp"

namespace rsfs::fuse {
namespace {

constexpr std::size_t kReadaheadKiB = 4096;
// Before this, invalidating a page did not wait for its writeback, which could undo a later write.
constexpr std::uint32_t kLinux616Minor = 44;
// FUSE_DIRECT_IO_ALLOW_MMAP, in the second word of flags.
constexpr std::uint32_t kDirectIoAllowsMappings = 1U << 4;
// FUSE_ALLOW_IDMAP, in that word too.
constexpr std::uint32_t kAllowsIdMapping = 1U << 8;
constexpr std::uint32_t kStatxOpcode = 52;

// How long a program that is woken in close or fsync may take to run again.
constexpr std::chrono::milliseconds kWakeUpTime(20);

// A request is placed so that the data of a write starts one block into the buffer.
constexpr std::size_t kRequestAt = kBlockBytes - sizeof(fuse_in_header) - sizeof(fuse_write_in);

// The kernel releases a handle only after the replies to all that used it. Counting each reply, and
// reading the count with each request, makes that an order that the language and TSan know of.
std::atomic<std::uint64_t> replies_sent = 0;

thread_local Message* current_message = nullptr;
thread_local std::string* libfuse_complaint = nullptr;

// A program that has had its answer often asks again sooner than a sleeping thread can be woken.
Duration spin_time() {
  static const bool has_other_cores = std::thread::hardware_concurrency() > 1;
  return std::chrono::microseconds(has_other_cores ? 100 : 0);
}

// While a mount is being made, libfuse's words go into the error. Later they go to the log.
__attribute__((format(printf, 2, 0))) void on_libfuse_log(fuse_log_level /*level*/,
                                                          const char* format, va_list arguments) {
  std::array<char, 1024> buffer{};
  if (std::vsnprintf(buffer.data(), buffer.size(), format, arguments) < 0) return;
  std::string_view line = buffer.data();
  if (line.ends_with('\n')) line.remove_suffix(1);
  if (libfuse_complaint == nullptr) return log_line(Priority::kWarning, line);
  *libfuse_complaint = line;
}

std::string mount_options(const SessionOptions& options) {
  std::string joined = "subtype=rsfs,default_permissions,fsname=";
  for (const char byte : options.source.substr(0, PATH_MAX - 1)) {
    if (byte == ',' || byte == '\\') joined += '\\';
    joined += byte;
  }
  for (const std::string& option : options.kernel_options) joined += "," + option;
  if (options.read_only) joined += ",ro";
  return joined;
}

// Sends no request, so it works whether or not anything serves the mount.
dev_t device_at(const std::string& path) {
  struct statx status {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, 0, &status) != 0) return 0;
  return makedev(status.stx_dev_major, status.stx_dev_minor);
}

// Left out: the writeback cache, which would delay ENOSPC and hide data from snapshots; checks
// for changes behind the kernel's back, since there are none; locks, which the kernel keeps; and
// asynchronous direct I/O, which ignores O_DSYNC, and takes the slots that readahead waits for.
void choose_capabilities(void* /*channel*/, fuse_conn_info* connection) {
  constexpr unsigned kWanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_DONT_MASK |
                               FUSE_CAP_POSIX_ACL | FUSE_CAP_READDIRPLUS | FUSE_CAP_CACHE_SYMLINKS |
                               FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_IOCTL_DIR;
  connection->want = connection->capable & kWanted;
  connection->max_write = kMaxTransferBytes;
  connection->max_background = kMaxBackgroundRequests;
  connection->congestion_threshold = kMaxBackgroundRequests;
}

}  // namespace

Message::Message() : buffer_(kBlockBytes + kMaxTransferBytes) {}

Message& Message::current() {
  RSFS_ASSERT(current_message != nullptr);
  return *current_message;
}

template <typename Part>
Part Message::part_at(std::size_t offset) const {
  Part part{};
  const Bytes bytes = buffer_.bytes().subspan(kRequestAt, size_).subspan(offset);
  std::memcpy(&part, bytes.data(), std::min(sizeof(part), bytes.size()));
  return part;
}

bool Message::may_take_long() const {
  constexpr std::size_t kLongWriteBytes = 64 * kKiB;
  const std::uint32_t opcode = part_at<fuse_in_header>(0).opcode;
  return opcode == FUSE_READ || opcode == FUSE_FSYNC || opcode == FUSE_FSYNCDIR ||
         size_ >= kLongWriteBytes;
}

bool Message::forfeits_set_id() const {
  const auto write = part_at<fuse_write_in>(sizeof(fuse_in_header));
  return (write.write_flags & FUSE_WRITE_KILL_SUIDGID) != 0;
}

std::optional<BackgroundRequest> Message::as_background_request() const {
  using enum BackgroundRequest::Kind;
  const auto header = part_at<fuse_in_header>(0);
  if (header.opcode == FUSE_READ) return BackgroundRequest{kRead};
  if (header.opcode == FUSE_RELEASE) return BackgroundRequest{kRelease};
  const auto write = part_at<fuse_write_in>(sizeof(header));
  if (header.opcode != FUSE_WRITE || (write.write_flags & FUSE_WRITE_CACHE) == 0) return {};
  return BackgroundRequest{kWriteback, header.nodeid, write.offset};
}

MutableBytes Message::room() { return buffer_.bytes().subspan(kRequestAt); }

// Turns a request that this libfuse would refuse into an older one, whose arguments begin alike.
void Message::disguise() {
  auto header = part_at<fuse_in_header>(0);
  const std::uint32_t asked = header.opcode;
  if (!RSFS_LIBFUSE_HAS_TMPFILE && asked == FUSE_TMPFILE) header.opcode = FUSE_CREATE;
  if (!RSFS_LIBFUSE_HAS_STATX && asked == kStatxOpcode) header.opcode = FUSE_GETATTR;
  is_disguised_ = header.opcode != asked;
  if (is_disguised_) std::memcpy(room().data(), &header, sizeof(header));
}

Result<std::unique_ptr<Channel>> Channel::mount(const SessionOptions& options,
                                                fuse_lowlevel_ops operations, Adapter& adapter) {
  operations.init = choose_capabilities;
  std::unique_ptr<Channel> channel(new Channel(adapter));
  std::string complaint;
  fuse_set_log_func(on_libfuse_log);
  libfuse_complaint = &complaint;
  const Status attached = channel->attach(options, operations);
  libfuse_complaint = nullptr;
  if (attached) return channel;
  return fail(attached.error(), "cannot mount on {}: {}", options.mountpoint,
              complaint.empty() ? attached.error().text() : complaint);
}

Status Channel::attach(const SessionOptions& options, const fuse_lowlevel_ops& operations) {
  std::array<char, PATH_MAX> resolved{};
  if (::realpath(options.mountpoint.c_str(), resolved.data()) == nullptr) return fail(errno);
  mountpoint_ = resolved.data();
  allows_id_mapping_ = options.id_mapping;

  std::array<std::string, 2> words{"rsfs", "-o" + mount_options(options)};
  std::array<char*, 3> argv{words[0].data(), words[1].data(), nullptr};
  fuse_args arguments = FUSE_ARGS_INIT(2, argv.data());
  session_ = fuse_session_new(&arguments, &operations, sizeof(operations), this);
  fuse_opt_free_args(&arguments);
  if (session_ == nullptr) return fail(EINVAL);
  if (fuse_session_mount(session_, mountpoint_.c_str()) != 0) {
    return fail(EPERM,
                "fusermount3 refused; install fuse3, and use a mountpoint that you may write to");
  }
  mount_id_ = device_at(mountpoint_);

  const int fd = fuse_session_fd(session_);
  device_ = Descriptor(::fcntl(fd, F_DUPFD_CLOEXEC, 0));
  if (!device_.valid() || ::fcntl(fd, F_SETFL, O_NONBLOCK) != 0) return fail(errno);
  interrupt_ = Descriptor(::eventfd(0, EFD_CLOEXEC));
  if (!interrupt_.valid()) return fail(errno);
  // libfuse insists on a way to read, though receive() does all the reading.
  const auto read = [](int from, void* to, std::size_t size, void*) {
    return ::read(from, to, size);
  };
  const fuse_custom_io io{.writev = send, .read = read};
  if (const int code = fuse_session_custom_io(session_, &io, fd); code != 0) return fail(-code);
  return {};
}

Channel::~Channel() {
  if (session_ == nullptr) return;
  detach();
  fuse_session_destroy(session_);
}

Adapter& Channel::adapter_of(fuse_req_t request) {
  return static_cast<Channel*>(fuse_req_userdata(request))->adapter_;
}

ssize_t Channel::send(int /*fd*/, iovec* parts, int count, void* channel) {
  const Message* message = current_message;
  if (message != nullptr && message->part_at<fuse_in_header>(0).opcode == FUSE_INIT && count == 2) {
    // libfuse 3.14 cannot ask for these. The second spares a getxattr before every write, and
    // leaves set-id bits to us: see privileges.hpp.
    const auto offered = message->part_at<fuse_init_in>(sizeof(fuse_in_header));
    auto* reply = static_cast<fuse_init_out*>(parts[1].iov_base);
    reply->flags |=
        offered.flags & (FUSE_PARALLEL_DIROPS | FUSE_HANDLE_KILLPRIV_V2 | FUSE_INIT_EXT);
    reply->flags2 |= offered.flags2 & kDirectIoAllowsMappings;
    if (static_cast<Channel*>(channel)->allows_id_mapping_)
      reply->flags2 |= offered.flags2 & kAllowsIdMapping;
  }
  replies_sent.fetch_add(1, std::memory_order_release);
  return ::writev(static_cast<Channel*>(channel)->device_.get(), parts, count);
}

Status Channel::handshake() {
  Message message;
  if (!RSFS_TRY(receive(message))) return fail(ENODEV, "{} was unmounted at once", mountpoint_);
  const auto offered = message.part_at<fuse_init_in>(sizeof(fuse_in_header));
  hides_writeback_ = offered.minor < kLinux616Minor;
  coherent_direct_io_ = !hides_writeback_ && (offered.flags2 & kDirectIoAllowsMappings) != 0;
  handle(message);
  if (fuse_session_exited(session_) != 0) {
    return fail(EPROTO, "cannot mount on {}: this kernel's FUSE is too old", mountpoint_);
  }
  raise_readahead();
  return {};
}

// Only root may raise the readahead. Others keep the kernel's 128 KiB, which is slower but still
// correct.
void Channel::raise_readahead() const {
  const std::string path =
      fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(mount_id_), minor(mount_id_));
  const Descriptor setting(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  const std::string value = std::to_string(kReadaheadKiB);
  if (setting.valid() && ::write(setting.get(), value.data(), value.size()) < 0) {
    log(Priority::kInfo, "{}", fail_errno(path).text());
  }
}

Result<bool> Channel::receive(Message& message) {
  Result<bool> received = read_request(message);
  if (!hides_writeback_) return received;
  for (; received && *received; received = read_request(message)) {
    const auto header = message.part_at<fuse_in_header>(0);
    if (header.opcode != FUSE_NOTIFY_REPLY) {
      const auto request = message.as_background_request();
      message.ticket_.reset();
      if (request) message.ticket_ = writeback_.request_arrived(*request);
      return true;
    }
    writeback_.marker_arrived(header.unique);
  }
  writeback_.close();
  return received;
}

Result<bool> Channel::read_request(Message& message) {
  const MutableBytes room = message.room();
  const Instant sleep_at = Clock::now() + spin_time();
  for (message.was_queued_ = true;; message.was_queued_ = false) {
    const ssize_t size = ::read(device_.get(), room.data(), room.size());
    if (size >= static_cast<ssize_t>(sizeof(fuse_in_header))) {
      std::ignore = replies_sent.load(std::memory_order_acquire);
      message.size_ = static_cast<std::size_t>(size);
      return true;
    }
    if (size >= 0) return fail(EIO, "/dev/fuse gave a request of {} bytes", size);
    if (errno == ENODEV || errno == ECONNABORTED) return false;
    // ENOENT is a request that was withdrawn.
    if (errno != EAGAIN && errno != EINTR && errno != ENOENT) return fail_errno("/dev/fuse");
    if (Clock::now() < sleep_at) continue;
    std::array<pollfd, 2> events{{{device_.get(), POLLIN, 0}, {interrupt_.get(), POLLIN, 0}}};
    if (::poll(events.data(), events.size(), -1) < 0 && errno != EINTR) return fail_errno("poll");
    if (events[1].revents != 0) return false;
  }
}

short Channel::pending_events() const {
  pollfd event{device_.get(), POLLIN, 0};
  return ::poll(&event, 1, 0) > 0 ? event.revents : short{0};
}

bool Channel::has_backlog() const { return pending_events() != 0; }

void Channel::interrupt() { ::eventfd_write(interrupt_.get(), 1); }

void Channel::handle(Message& message) {
  const fuse_buf buffer{.size = message.size_, .mem = message.room().data()};
  message.disguise();
  current_message = &message;
  fuse_session_process_buf(session_, &buffer);
  current_message = nullptr;
  note_answer(message);
}

void Channel::refuse(const Message& message) {
  fuse_out_header reply{sizeof(reply), -ENOTCONN, message.part_at<fuse_in_header>(0).unique};
  iovec part{&reply, sizeof(reply)};
  // This fails, harmlessly, for the requests that take no reply.
  send(device_.get(), &part, 1, this);
  note_answer(message);
}

void Channel::note_answer(const Message& message) {
  if (message.ticket_) writeback_.request_answered(*message.ticket_);
}

// These fail only if the kernel has nothing cached, or is gone.
void Channel::invalidate_attributes(tree::NodeId node) {
  fuse_lowlevel_notify_inval_inode(session_, raw(node), -1, 0);
}

void Channel::invalidate_contents(tree::NodeId node, std::uint64_t offset, std::uint64_t length) {
  ++invalidations_;
  fuse_lowlevel_notify_inval_inode(session_, raw(node), static_cast<off_t>(offset),
                                   static_cast<off_t>(length));
  --invalidations_;
}

void Channel::collect_stores(const std::vector<tree::NodeId>& files, std::uint64_t offset) {
  for (const tree::NodeId file : files) invalidate_contents(file, offset);
  if (!hides_writeback_) return;
  // A file that the kernel has forgotten takes no marker, and has no writeback either.
  const auto send_any = [&](std::uint64_t number) {
    return std::ranges::any_of(files, [&](tree::NodeId file) { return send_marker(file, number); });
  };
  ++invalidations_;
  if (writeback_.drain(send_any)) {
    // A program that waited for those pages has held back later ones of the same file.
    std::this_thread::sleep_for(kWakeUpTime);
    writeback_.drain(send_any);
  }
  --invalidations_;
}

// Another process asks. A thread of ours that waited for our answer could never be killed.
void Channel::look_up_in_root(std::string_view name) {
  if (device_at(mountpoint_) != mount_id_) return;
  ++invalidations_;
  (void)os::run_program({"test", "-e", fmt::format("{}/{}", mountpoint_, name)}, {},
                        std::chrono::seconds(2));
  --invalidations_;
}

// Asks for no bytes of a file's cache. The answer comes through the input queue.
bool Channel::send_marker(tree::NodeId file, std::uint64_t number) {
  fuse_notify_retrieve_out question{.notify_unique = number, .nodeid = raw(file)};
  fuse_out_header header{sizeof(header) + sizeof(question), FUSE_NOTIFY_RETRIEVE, 0};
  const std::array<iovec, 2> parts{{{&header, sizeof(header)}, {&question, sizeof(question)}}};
  return ::writev(device_.get(), parts.data(), parts.size()) >= 0;
}

Descriptor Channel::clone_mount() const {
  if (device_at(mountpoint_) != mount_id_) return {};
  return Descriptor(
      ::open_tree(AT_FDCWD, mountpoint_.c_str(), OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC));
}

void Channel::detach() {
  std::call_once(detached_, [this] {
    // libfuse unmounts by path, unless the connection has ended. After somebody's lazy unmount,
    // the path may lead to another filesystem.
    const bool ended = (pending_events() & POLLERR) != 0;
    if (ended || device_at(mountpoint_) == mount_id_) fuse_session_unmount(session_);
  });
}

}  // namespace rsfs::fuse
