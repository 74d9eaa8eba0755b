#include "fs/control/server.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <boost/filesystem/directory.hpp>
#include <rsfs/codec.hpp>

namespace rsfs::control {
namespace {

constexpr std::size_t kMaxConversations = 64;
constexpr std::chrono::milliseconds kProgressInterval(200);

// From what the kernel has cached, so that a hung member is not asked.
std::vector<DirectoryId> held_directories() {
  std::vector<DirectoryId> directories;
  boost::system::error_code error;
  for (boost::filesystem::directory_iterator link("/proc/self/fd", error), end;
       !error && link != end; link.increment(error)) {
    struct statx facts {};
    const unsigned wanted = STATX_TYPE | STATX_INO;
    if (::statx(AT_FDCWD, link->path().c_str(), AT_STATX_DONT_SYNC, wanted, &facts) == 0 &&
        S_ISDIR(facts.stx_mode)) {
      directories.push_back({makedev(facts.stx_dev_major, facts.stx_dev_minor), facts.stx_ino});
    }
  }
  return directories;
}

void refuse(Channel& channel, Error why) {
  (void)channel.send(encode_message(Reply{.error = std::move(why)}));
}

bool is_about_jobs(Request::Kind kind) {
  using enum Request::Kind;
  return kind == kStatus || kind == kPause || kind == kResume || kind == kCancel;
}

bool has_ended(const std::future<void>& task) {
  return task.wait_for(Duration{}) == std::future_status::ready;
}

}  // namespace

Server::~Server() {
  if (!closed_.is_set()) (void)close();
}

Status Server::listen() {
  listener_ = RSFS_TRY(listen_for_commands(mount_.device));
  acceptor_ = std::async(std::launch::async, [this] { accept_clients(); });
  return {};
}

Result<Channel> Server::connect() {
  auto [ours, theirs] = RSFS_TRY(Channel::pair());
  admit(std::move(ours), Origin::kThisProcess);
  return std::move(theirs);
}

Status Server::close() {
  {
    Lock lock(mutex_);
    closing_.set();
    request_ended_.wait(mutex_, [this]() RSFS_REQUIRES(mutex_) { return requests_ == 0; });
  }
  Status closed = engine_.close();
  {
    const Lock lock(mutex_);
    if (!closed) farewell_.error = closed.error();
  }
  closed_.set();
  if (acceptor_.valid()) acceptor_.get();
  listener_ = {};
  Lock lock(mutex_);
  std::list<std::future<void>> ending = std::exchange(conversations_, {});
  lock.unlock();
  ending.clear();  // Waits for the threads, which take the mutex as they end.
  return closed;
}

void Server::accept_clients() {
  while (wait_for_input({closed_.descriptor(), listener_.get()}, kForever) != 0) {
    Descriptor socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!socket.valid()) {
      (void)closed_.wait(kProgressInterval);  // Descriptors may have run out.
      continue;
    }
    Channel channel(std::move(socket));
    const auto peer = channel.peer();
    if (peer && (peer->uid == 0 || peer->uid == ::geteuid())) {
      admit(std::move(channel), Origin::kElsewhere);
    } else {
      refuse(channel,
             fail(EACCES, "only root and user {}, who has the pool open, may manage it; use sudo",
                  ::geteuid()));
    }
  }
}

void Server::admit(Channel channel, Origin origin) {
  const Lock lock(mutex_);
  conversations_.remove_if(has_ended);
  if (conversations_.size() >= kMaxConversations) {
    refuse(channel, fail(EAGAIN, "{} commands are using the pool; try again when one has ended",
                         kMaxConversations));
    return;
  }
  conversations_.push_back(std::async(
      std::launch::async, [this, origin](Channel own) { converse(own, origin); },
      std::move(channel)));
}

void Server::converse(Channel& channel, Origin origin) {
  const Greeting greeting{.pid = static_cast<std::uint32_t>(::getpid()),
                          .mountpoint = mount_.mountpoint,
                          .kernel = std::string(codec::kernel_name()),
                          .read_only = mount_.read_only,
                          .closing = closing_.is_set(),
                          .directories = held_directories()};
  if (!channel.send(encode_message(greeting))) return;

  while (wait_for_input({closed_.descriptor(), channel.descriptor()}, kForever) != 0) {
    const auto bytes = channel.receive(kMaxRequestBytes, Duration{});
    if (bytes.is(ErrorKind::kTimedOut)) continue;
    const auto request = bytes ? parse_request(*bytes) : bytes.error();
    if (!request) return refuse(channel, request.error());
    // A command that has opened the pool for itself closes it when its own work is done.
    if (origin == Origin::kElsewhere && mount_.mountpoint.empty() &&
        !is_about_jobs(request->kind)) {
      return refuse(channel, fail(EBUSY, "process {} is working on the pool", ::getpid()));
    }
    const Reply reply = answer(channel, *request);
    if (request->kind != Request::Kind::kStop && !channel.send(encode_message(reply))) return;
  }
  Lock lock(mutex_);
  const std::string farewell = encode_message(farewell_);
  lock.unlock();
  (void)channel.send(farewell);
}

Reply Server::answer(Channel& channel, const Request& request) {
  Lock lock(mutex_);
  if (closing_.is_set()) {
    return {.error = fail(ESHUTDOWN, "the pool is being closed; run the command again")};
  }
  ++requests_;
  lock.unlock();
  Reply reply = execute_watched(channel, request);
  lock.lock();
  --requests_;
  request_ended_.notify_all();
  return reply;
}

Reply Server::execute_watched(Channel& channel, const Request& request) {
  jobs::Progress progress;
  Latch done;
  std::future<Reply> work = std::async(std::launch::async, [&] {
    Reply reply = execute(request, engine_, mount_, progress);
    done.set();
    return reply;
  });
  // A client says nothing while it waits, so input from it is a hang-up.
  while (!wait_for_input({done.descriptor(), closing_.descriptor(), channel.descriptor()},
                         kProgressInterval)) {
    const auto status = progress.status();
    if (status && channel.has_room()) (void)channel.send(encode_message(*status));
  }
  progress.cancel(closing_.is_set() ? jobs::Progress::Stop::kPoolClosing
                                    : jobs::Progress::Stop::kByUser);
  return work.get();
}

}  // namespace rsfs::control
