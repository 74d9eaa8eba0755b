#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_add(const Arguments& arguments) {
  RSFS_TRY(change_members(arguments.get("POOL"), {.kind = control::Request::Kind::kAdd,
                                                  .paths = arguments.all("DIR"),
                                                  .force = arguments.has("--force")}));
  return 0;
}

}  // namespace

Command add_command() {
  return {.name = "rsfs add",
          .summary = "Add members",
          .options = {force_mountpoint_option()},
          .operands = {pool_operand(), {"DIR", "Empty directories", Operand::Count::kOneOrMore}},
          .run = run_add};
}

}  // namespace rsfs::cli
