#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_reshape(const Arguments& arguments) {
  const ShapeWish wish = RSFS_TRY(parse_shape(arguments));
  if (!wish.k && !wish.m) return fail(kUsageError, "give -k, -m or both");
  control::Request request{.kind = control::Request::Kind::kReshape};
  RSFS_TRY(
      with_pool(arguments.get("POOL"), writing_options(), [&](control::Connection& pool) -> Status {
        const pool::Shape old = RSFS_TRY(pool.status()).shape;
        request.shape = {wish.k.value_or(old.k), wish.m.value_or(old.m)};
        RSFS_TRY(perform(pool, request));
        if (request.shape.m < old.m && RSFS_TRY(pool.status()).margin <= 0) {
          warn("no redundancy is left while disks are out. For the next step, run rsfs status");
        }
        return {};
      }));
  say("The pool is now {}+{}.", request.shape.k, request.shape.m);
  return 0;
}

}  // namespace

Command reshape_command() {
  return {.name = "rsfs reshape",
          .summary = "Change the shape, of existing data too",
          .options = {{"-k", "K", "Data shards in a stripe (default: as it is)"},
                      {"-m", "M", "Parity shards in a stripe (default: as it is)"}},
          .operands = {pool_operand()},
          .run = run_reshape};
}

}  // namespace rsfs::cli
