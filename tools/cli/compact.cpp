#include "fs/base/text.hpp"
#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/moving.hpp"
#include "tools/cli/terminal.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_compact(const Arguments& arguments) {
  const control::Request request =
      RSFS_TRY(move_request(arguments, {.kind = control::Request::Kind::kCompact}));
  if (request.dry_run) return dry_run(arguments, request);
  jobs::SpaceStatus space;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), writing_options(), [&](control::Connection& pool) -> Status {
        RSFS_TRY(perform(pool, request));
        space = RSFS_TRY(pool.status()).space;
        return {};
      }));
  say("Compacted: {} used, {} available.", format_bytes(space.used_bytes),
      format_bytes(space.available_bytes));
  return 0;
}

}  // namespace

Command compact_command() {
  return {.name = "rsfs compact",
          .summary = "Reclaim dead space now",
          .options = with_move_options(),
          .operands = {pool_operand()},
          .run = run_compact};
}

}  // namespace rsfs::cli
