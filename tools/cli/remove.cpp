#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"
#include "tools/cli/moving.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_remove(const Arguments& arguments) {
  const control::Request request = RSFS_TRY(move_request(
      arguments, {.kind = control::Request::Kind::kRemove, .name = arguments.get("DIR")}));
  if (request.dry_run) return dry_run(arguments, request);
  RSFS_TRY(change_members(arguments.get("POOL"), request));
  return 0;
}

}  // namespace

Command remove_command() {
  return {
      .name = "rsfs remove",
      .summary = "Move everything off a member, then drop it",
      .options = with_move_options(),
      .operands = {pool_operand(), {"DIR", "The member's path or id, as `rsfs status` shows them"}},
      .run = run_remove};
}

}  // namespace rsfs::cli
