#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_remove(const Arguments& arguments) {
  RSFS_TRY(change_members(arguments.get("POOL"),
                          {.kind = control::Request::Kind::kRemove, .name = arguments.get("DIR")}));
  return 0;
}

}  // namespace

Command remove_command() {
  return {
      .name = "rsfs remove",
      .summary = "Move everything off a member, then drop it",
      .operands = {pool_operand(), {"DIR", "The member's path or id, as `rsfs status` shows them"}},
      .run = run_remove};
}

}  // namespace rsfs::cli
