#pragma once

// Unix sockets in the abstract namespace. They need no writable directory, and vanish with their
// process. Anyone may bind or connect to one, so both ends ask the kernel who the other is.

#include <string>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/descriptor.hpp"
#include "fs/base/result.hpp"

namespace rsfs::control {

inline constexpr Duration kForever = Duration::max();

struct Peer {
  pid_t pid = 0;
  uid_t uid = 0;
};

// A connection that carries whole messages. For one thread at a time.
class Channel {
 public:
  explicit Channel(Descriptor socket) : socket_(std::move(socket)) {}

  static Result<Channel> connect(const std::string& name);
  static Result<std::pair<Channel, Channel>> pair();

  [[nodiscard]] Result<Peer> peer() const;
  [[nodiscard]] int descriptor() const { return socket_.get(); }

  // False while the peer is not reading, as when it has been suspended.
  [[nodiscard]] bool has_room() const;
  // Fails if the peer takes nothing for some seconds.
  Status send(std::string_view message);
  // ETIMEDOUT if nothing begins to arrive in time; ECONNRESET once the peer has hung up.
  Result<std::string> receive(std::size_t limit, Duration timeout);
  // The peer sees a hang-up, and can still answer.
  void stop_sending();

 private:
  Status read_exactly(std::size_t size, std::string& out);

  Descriptor socket_;
};

// Where a host listens. The name has a random part, so nobody can take it first.
struct Address {
  std::string name;
  pid_t pid = 0;
  dev_t mount = 0;  // The device number of its mount, or 0.
};

Result<Descriptor> listen_for_commands(dev_t mount);
// What the sockets on this machine claim to be. Connects to none.
std::vector<Address> listening_hosts();

// The index of the first descriptor that has input or has hung up; nothing after the timeout or a
// signal.
std::optional<std::size_t> wait_for_input(std::initializer_list<int> descriptors, Duration timeout);

// A flag that wait_for_input() can wait for. Thread-safe.
class Latch {
 public:
  Latch();

  void set();
  [[nodiscard]] bool wait(Duration timeout) const;
  [[nodiscard]] bool is_set() const { return wait({}); }
  [[nodiscard]] int descriptor() const { return event_.get(); }

 private:
  Descriptor event_;
};

}  // namespace rsfs::control
