#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_clear(const Arguments& arguments) {
  RSFS_TRY(request_once(arguments.get("POOL"), writing_options(),
                        {.kind = control::Request::Kind::kClearLostWrites}));
  say("The list of files with lost writes is now empty.");
  return 0;
}

}  // namespace

Command clear_command() {
  return {.name = "rsfs clear",
          .summary = "Empty the list of files with lost writes",
          .operands = {pool_operand()},
          .run = run_clear};
}

}  // namespace rsfs::cli
