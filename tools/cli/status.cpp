#include <algorithm>

#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

constexpr int kUnknownState = 3;

// The same from run to run, and from any directory.
std::string lasting_name(const std::string& pool) {
  const auto paths = control::parse_pool(pool);
  return paths ? os::join_escaped(*paths, ':') : pool;
}

Result<StatusView> read_status(const std::string& pool) {
  const control::Location location = RSFS_TRY(control::locate(pool));
  pool::Options options = reading_options();
  options.survey = true;
  // A disk that is only asleep still answers for its directory, and gets its time to spin up.
  if (std::ranges::count(location.infos, ETIMEDOUT, &control::DirectoryInfo::error) > 0) {
    options.dead_after = std::chrono::milliseconds(700);
  }
  auto connection = RSFS_TRY(control::Connection::open(location, options));
  const control::Greeting& host = connection.host();
  return StatusView{.name = location.mount ? location.mount->mountpoint : lasting_name(pool),
                    .pool = RSFS_TRY(connection.status()),
                    .mountpoint = host.mountpoint,
                    .pid = host.pid,
                    .mounted_read_only = host.read_only,
                    .kernel = host.kernel,
                    .now = Timestamp::now()};
}

Result<int> run_status(const Arguments& arguments) {
  const bool json = arguments.has("--json");
  const bool metrics = arguments.has("--prometheus");
  if (json && metrics) return fail(ErrorKind::kUsage, "give either --json or --prometheus");
  const Result<std::string> pool = chosen_pool(arguments);
  if (pool.is(ErrorKind::kUsage)) return pool.error();
  const Result<StatusView> view = pool ? read_status(*pool) : pool.error();
  if (!view) {
    if (json) print(unknown_status_json(view.error()));
    if (metrics) {
      // A file that cannot be read is the only name that its pool has.
      print(unknown_status_metrics(pool ? lasting_name(*pool)
                                        : os::absolute_path(arguments.get("--config"))));
    }
    return view.error();
  }
  if (json) {
    print(status_json(*view));
  } else if (metrics) {
    print(status_metrics(*view));
  } else {
    print(status_text(*view, output_takes_colour()));
  }
  return static_cast<int>(view->pool.state);
}

}  // namespace

Command status_command() {
  return {.name = "rsfs status",
          .summary = "Show a pool's health, and what to do next",
          .options = {{"--json", "", "Print JSON"},
                      {"--prometheus", "", "Print metrics for Prometheus's textfile collector"},
                      config_option()},
          .operands = {pool_operand(Operand::Count::kOptional)},
          .run = run_status,
          .failure_exit = kUnknownState,
          .usage_exit = kUnknownState};
}

}  // namespace rsfs::cli
