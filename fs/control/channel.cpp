#include "fs/control/channel.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <set>
#include <sstream>

#include "fs/base/encoding.hpp"
#include "fs/base/random.hpp"

namespace rsfs::control {
namespace {

constexpr std::string_view kNamePrefix = "rsfs/";
constexpr std::chrono::seconds kStallLimit(10);

class SocketAddress {
 public:
  explicit SocketAddress(std::string_view name) {
    const std::size_t copied = name.copy(&address_.sun_path[1], sizeof(address_.sun_path) - 1);
    size_ = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + copied);
  }

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address_); }
  [[nodiscard]] socklen_t size() const { return size_; }

 private:
  sockaddr_un address_{.sun_family = AF_UNIX};
  socklen_t size_ = 0;
};

constexpr int kSocketType = SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK;

Result<Descriptor> new_socket() {
  Descriptor socket(::socket(AF_UNIX, kSocketType, 0));
  if (!socket.valid()) return fail_errno("control socket");
  return socket;
}

int to_poll_timeout(Duration timeout) {
  if (timeout == kForever) return -1;
  return static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(timeout).count());
}

// Called after a transfer has failed: succeeds if it is worth another try.
Status await_transfer(int socket, short event) {
  if (errno != EAGAIN && errno != EINTR) return fail(ECONNRESET);
  pollfd watched{socket, event, 0};
  if (::poll(&watched, 1, to_poll_timeout(kStallLimit)) == 0) return fail(ECONNRESET);
  return {};
}

}  // namespace

Result<Channel> Channel::connect(const std::string& name) {
  Descriptor socket = RSFS_TRY(new_socket());
  const SocketAddress address(name);
  if (::connect(socket.get(), address.get(), address.size()) != 0) return fail_errno(name);
  return Channel(std::move(socket));
}

Result<std::pair<Channel, Channel>> Channel::pair() {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, kSocketType, 0, ends.data()) != 0) return fail_errno("control socket");
  return std::pair(Channel(Descriptor(ends[0])), Channel(Descriptor(ends[1])));
}

Result<Peer> Channel::peer() const {
  ucred credentials{};
  socklen_t size = sizeof(credentials);
  if (::getsockopt(socket_.get(), SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0) {
    return fail_errno("control socket");
  }
  return Peer{credentials.pid, credentials.uid};
}

bool Channel::has_room() const {
  pollfd watched{socket_.get(), POLLOUT, 0};
  return ::poll(&watched, 1, 0) > 0;
}

Status Channel::send(std::string_view message) {
  const std::string frame = Encoder().fixed(message.size(), 4).raw(message).take();
  for (std::string_view rest = frame; !rest.empty();) {
    const ssize_t sent = ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent >= 0) {
      rest.remove_prefix(static_cast<std::size_t>(sent));
    } else {
      RSFS_TRY(await_transfer(socket_.get(), POLLOUT));
    }
  }
  return {};
}

Result<std::string> Channel::receive(std::size_t limit, Duration timeout) {
  if (!wait_for_input({socket_.get()}, timeout)) return fail(ETIMEDOUT);
  std::string bytes;
  RSFS_TRY(read_exactly(4, bytes));
  const auto size = Decoder(bytes).fixed<std::size_t>(4);
  if (size > limit) return fail(EPROTO, "control message of {} bytes is too long", size);
  RSFS_TRY(read_exactly(size, bytes));
  return bytes;
}

Status Channel::read_exactly(std::size_t size, std::string& out) {
  out.resize(size);
  for (std::size_t done = 0; done < size;) {
    const ssize_t got = ::read(socket_.get(), &out[done], size - done);
    if (got == 0) return fail(ECONNRESET);
    if (got > 0) {
      done += static_cast<std::size_t>(got);
    } else {
      RSFS_TRY(await_transfer(socket_.get(), POLLIN));
    }
  }
  return {};
}

void Channel::stop_sending() { ::shutdown(socket_.get(), SHUT_WR); }

Result<Descriptor> listen_for_commands(dev_t mount) {
  Descriptor socket = RSFS_TRY(new_socket());
  const SocketAddress address(
      fmt::format("{}{}/{}/{:016x}", kNamePrefix, ::getpid(), mount, random_bits()));
  if (::bind(socket.get(), address.get(), address.size()) != 0 ||
      ::listen(socket.get(), SOMAXCONN) != 0) {
    return fail_errno("control socket");
  }
  return socket;
}

std::vector<Address> listening_hosts() {
  // Accepted connections are listed under their listener's name.
  std::set<std::string> names;
  std::ifstream table("/proc/net/unix");
  for (std::string line; std::getline(table, line);) {
    const std::size_t at = line.find(" @");
    if (at != std::string::npos && line.substr(at + 2).starts_with(kNamePrefix)) {
      names.insert(line.substr(at + 2));
    }
  }
  std::vector<Address> hosts;
  for (const std::string& name : names) {
    Address address{name};
    char slash = 0;
    std::istringstream fields(name.substr(kNamePrefix.size()));
    if (fields >> address.pid >> slash >> address.mount) hosts.push_back(address);
  }
  return hosts;
}

std::optional<std::size_t> wait_for_input(std::initializer_list<int> descriptors,
                                          Duration timeout) {
  std::vector<pollfd> watched;
  for (const int descriptor : descriptors) watched.push_back({descriptor, POLLIN, 0});
  if (::poll(watched.data(), watched.size(), to_poll_timeout(timeout)) <= 0) return std::nullopt;
  const auto ready = std::ranges::find_if(watched, [](pollfd one) { return one.revents != 0; });
  return static_cast<std::size_t>(ready - watched.begin());
}

Latch::Latch() : event_(::eventfd(0, EFD_CLOEXEC)) { RSFS_ASSERT(event_.valid()); }

void Latch::set() { ::eventfd_write(event_.get(), 1); }

bool Latch::wait(Duration timeout) const {
  return wait_for_input({event_.get()}, timeout).has_value();
}

}  // namespace rsfs::control
