#pragma once

#include <functional>

#include "fs/control/channel.hpp"
#include "fs/control/messages.hpp"

namespace rsfs::control {

// Follows long work. Called a few times a second, with news if there is any; false cancels.
using ProgressCallback = std::function<bool(const std::optional<jobs::JobStatus>&)>;

// A connection to the host of a pool.
class Client {
 public:
  // Waits for the host's greeting. EACCES if the host refuses this user.
  static Result<Client> greet(Channel channel);

  [[nodiscard]] const Greeting& host() const { return host_; }

  // Gives the host's error as its own. ESHUTDOWN if the host is closing the pool.
  Result<Reply> call(const Request& request, const ProgressCallback& on_progress = {});

  // Whether the host closes the pool within this time.
  bool closes_within(Duration timeout);
  // Waits until the host has closed the pool, and gives the result of its last commit.
  Status await_close();
  // Asks the host to close the pool, and then waits as await_close() does.
  Status stop();

 private:
  explicit Client(Channel channel) : channel_(std::move(channel)) {}

  Result<Message> receive(Duration timeout);

  Channel channel_;
  Greeting host_;
  std::optional<Status> closed_;
};

}  // namespace rsfs::control
