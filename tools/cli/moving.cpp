#include "tools/cli/moving.hpp"

#include "fs/base/text.hpp"
#include "tools/cli/membership.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {

std::vector<Option> with_move_options(std::vector<Option> options) {
  options.push_back({"--limit", "RATE", "Move at most this many bytes a second, such as 50M"});
  options.push_back({"-n,--dry-run", "", "Only say how much would move, and whether it fits"});
  options.push_back({"--json", "", "With --dry-run: print JSON"});
  return options;
}

Result<control::Request> move_request(const Arguments& arguments, control::Request request) {
  request.dry_run = arguments.has("--dry-run");
  if (arguments.has("--json") && !request.dry_run)
    return fail(ErrorKind::kUsage, "--json needs --dry-run");
  if (arguments.has("--limit"))
    request.bytes_per_second = RSFS_TRY(parse_rate(arguments.get("--limit")));
  return request;
}

Result<int> show_estimate(control::Connection& pool, const control::Request& request, bool json) {
  const Result<control::Reply> reply = perform(pool, request);
  if (!reply && json) print(estimate_json({.reason = reply.error().text()}));
  if (!reply) return reply.error();
  const jobs::MoveEstimate& estimate = reply->estimate;
  if (json) {
    print(estimate_json(estimate));
  } else if (estimate.fits && estimate.bytes == 0) {
    say("This would move no data. Nothing was changed.");
  } else if (estimate.fits) {
    say("This would move about {}, and it fits. Nothing was changed.",
        format_bytes(estimate.bytes));
  } else {
    say("This would move about {}, and it does not fit: {}. Nothing was changed.",
        format_bytes(estimate.bytes), estimate.reason);
  }
  return estimate.fits ? 0 : 1;
}

Result<int> dry_run(const Arguments& arguments, control::Request request) {
  RSFS_TRY(make_paths_absolute(request));
  int exit_status = 0;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), reading_options(), [&](control::Connection& pool) -> Status {
        if (!request.name.empty())
          request.name = RSFS_TRY(find_disk(RSFS_TRY(pool.status()), request.name)).path;
        exit_status = RSFS_TRY(show_estimate(pool, request, arguments.has("--json")));
        return {};
      }));
  return exit_status;
}

}  // namespace rsfs::cli
