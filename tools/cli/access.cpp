#include "tools/cli/access.hpp"

#include <atomic>
#include <csignal>

#include "fs/base/text.hpp"
#include "fs/os/log_sinks.hpp"
#include "tools/cli/config.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

std::atomic<bool> interrupted = false;  // NOLINT(*-non-const-global-variables): a handler sets it.

// A second signal ends the process, which a pool survives as it does any crash.
void catch_interruption() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

}  // namespace

Operand pool_operand(Operand::Count count) {
  return {"POOL", "A mountpoint, members joined by colons, or one member", count};
}

Option config_option() {
  return {"--config", "FILE", "Take the pool from a service's file, such as /etc/rsfs/tank.conf"};
}

Option force_mountpoint_option() {
  return {"--force", "",
          "Use a directory even if it is a member's mountpoint with no disk mounted"};
}

Result<std::string> chosen_pool(const Arguments& arguments) {
  if (arguments.has("POOL") == arguments.has("--config")) {
    return fail(ErrorKind::kUsage, "give either POOL or --config");
  }
  if (arguments.has("POOL")) return arguments.get("POOL");
  const Config config = RSFS_TRY(read_config(arguments.get("--config")));
  const auto mount = os::pool_mount_at(os::resolved_path(config.mountpoint));
  return mount ? mount->mountpoint : os::join_escaped(config.members, ':');
}

// A command reports what it finds itself, so the pool's events are not shown.

pool::Options reading_options() {
  return {
      .read_only = true, .force = true, .background_jobs = false, .on_event = [](const Event&) {}};
}

// The system's log is told of each change of members or shape, as it is by a daemon.
pool::Options writing_options() {
  const auto log_changes = [](const Event& event) {
    using enum Event::Kind;
    if (event.kind == kMembersChanged || event.kind == kShapeChanged ||
        event.kind == kMemberRemoved) {
      os::system_log()(event.priority, printable(event.message));
    }
  };
  return {.background_jobs = false, .on_event = log_changes};
}

Status with_pool(const std::string& pool, const pool::Options& options,
                 FunctionRef<Status(control::Connection&)> work) {
  auto connection = RSFS_TRY(control::Connection::open(RSFS_TRY(control::locate(pool)), options));
  if (connection.local() != nullptr && !options.read_only) warn(connection.local()->warnings());
  Status worked = work(connection);
  Status closed = connection.close();
  return worked ? closed : worked;
}

Result<control::Reply> perform(control::Connection& pool, const control::Request& request,
                               const std::function<void()>& on_start) {
  catch_interruption();
  auto reply = [&] {
    ProgressLine line;
    bool started = false;
    return pool.call(request, [&](const std::optional<jobs::JobStatus>& work) {
      if (work && on_start && !std::exchange(started, true)) on_start();
      if (work) line.show(*work);
      return !interrupted;
    });
  }();
  if (reply) warn(reply->warnings);

  return reply;
}

Result<control::Reply> request_once(const std::string& pool, const pool::Options& options,
                                    const control::Request& request) {
  control::Reply reply;
  RSFS_TRY(with_pool(pool, options, [&](control::Connection& connection) -> Status {
    reply = RSFS_TRY(perform(connection, request));
    return {};
  }));
  return reply;
}

}  // namespace rsfs::cli
