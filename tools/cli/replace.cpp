#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"
#include "tools/cli/moving.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_replace(const Arguments& arguments) {
  const control::Request request =
      RSFS_TRY(move_request(arguments, {.kind = control::Request::Kind::kReplace,
                                        .name = arguments.get("OLD"),
                                        .paths = {arguments.get("NEW")},
                                        .force = arguments.has("--force")}));
  if (request.dry_run) return dry_run(arguments, request);
  RSFS_TRY(change_members(arguments.get("POOL"), request));
  return 0;
}

}  // namespace

Command replace_command() {
  return {.name = "rsfs replace",
          .summary = "Rebuild a live or lost member into a new directory",
          .options = with_move_options({force_mountpoint_option()}),
          .operands = {pool_operand(),
                       {"OLD", "The member's path or id, as `rsfs status` shows them"},
                       {"NEW", "An empty directory"}},
          .run = run_replace};
}

}  // namespace rsfs::cli
