#include "fs/control/connection.hpp"

namespace rsfs::control {

Result<Connection> Connection::open(const Location& location, const pool::Options& options) {
  Reached reached = RSFS_TRY(reach(location, options));
  if (reached.host) return Connection(std::move(*reached.host));

  auto server = std::make_unique<Server>(*reached.engine, MountControls{});
  // A writer keeps every other process out, so it has to answer `rsfs status` for them.
  if (!options.read_only) RSFS_TRY(server->listen());
  Connection connection(RSFS_TRY(Client::greet(RSFS_TRY(server->connect()))));
  connection.engine_ = std::move(reached.engine);
  connection.server_ = std::move(server);
  return connection;
}

Result<jobs::PoolStatus> Connection::status() {
  return RSFS_TRY(call({.kind = Request::Kind::kStatus})).status;
}

}  // namespace rsfs::control
