#pragma once

#include <future>
#include <list>

#include "fs/base/mutex.hpp"
#include "fs/control/channel.hpp"
#include "fs/control/requests.hpp"

namespace rsfs::control {

// Answers commands about an open pool, each connection on a thread of its own. Only root and the
// user who runs it are heard. A client that hangs up cancels its request.
class Server {
 public:
  Server(engine::Engine& engine, MountControls mount) : engine_(engine), mount_(std::move(mount)) {}
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // Lets other processes connect.
  Status listen();
  // A connection for this process.
  Result<Channel> connect();

  // Cancels the requests in progress, closes the engine, and tells every client how that went.
  Status close();

 private:
  enum class Origin { kThisProcess, kElsewhere };

  void accept_clients();
  void admit(Channel channel, Origin origin);
  void converse(Channel& channel, Origin origin);
  Reply answer(Channel& channel, const Request& request);
  Reply execute_watched(Channel& channel, const Request& request);

  engine::Engine& engine_;
  const MountControls mount_;
  Latch closing_;
  Latch closed_;
  Descriptor listener_;
  std::future<void> acceptor_;

  Mutex mutex_;  // Also orders the start of each request against `closing_`.
  Farewell farewell_ RSFS_GUARDED_BY(mutex_);
  std::size_t requests_ RSFS_GUARDED_BY(mutex_) = 0;
  std::list<std::future<void>> conversations_ RSFS_GUARDED_BY(mutex_);
  Condition request_ended_;
};

}  // namespace rsfs::control
