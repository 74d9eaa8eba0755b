#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_replace(const Arguments& arguments) {
  RSFS_TRY(change_members(arguments.get("POOL"), {.kind = control::Request::Kind::kReplace,
                                                  .name = arguments.get("OLD"),
                                                  .paths = {arguments.get("NEW")},
                                                  .force = arguments.has("--force")}));
  return 0;
}

}  // namespace

Command replace_command() {
  return {.name = "rsfs replace",
          .summary = "Rebuild a live or lost member into a new directory",
          .options = {force_mountpoint_option()},
          .operands = {pool_operand(),
                       {"OLD", "The member's path or id, as `rsfs status` shows them"},
                       {"NEW", "An empty directory"}},
          .run = run_replace};
}

}  // namespace rsfs::cli
