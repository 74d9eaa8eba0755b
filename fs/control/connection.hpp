#pragma once

#include "fs/control/discovery.hpp"
#include "fs/control/server.hpp"

namespace rsfs::control {

// A command's way to a pool. Requests go to the daemon if the pool is mounted, and otherwise to
// the same server in this process.
class Connection {
 public:
  // `options` apply only if the pool has to be opened here.
  static Result<Connection> open(const Location& location, const pool::Options& options);

  [[nodiscard]] const Greeting& host() const { return client_.host(); }
  // The engine, if the pool was opened here.
  [[nodiscard]] const engine::Engine* local() const { return engine_.get(); }

  Result<Reply> call(const Request& request, const ProgressCallback& on_progress = {}) {
    return client_.call(request, on_progress);
  }
  Result<jobs::PoolStatus> status();

  // If the pool was opened here, closes it. No other call may follow.
  Status close() { return server_ ? server_->close() : Status(); }

 private:
  explicit Connection(Client client) : client_(std::move(client)) {}

  std::unique_ptr<engine::Engine> engine_;
  std::unique_ptr<Server> server_;
  Client client_;
};

}  // namespace rsfs::control
