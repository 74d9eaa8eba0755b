#include <algorithm>

#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/moving.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

Status confirm_less_parity(const jobs::PoolStatus& status, pool::Shape shape) {
  const bool has_disks_out = std::ranges::any_of(status.members, &jobs::MemberStatus::is_lost);
  const std::string question =
      fmt::format("Today {} may fail without loss. After this, only {} may.{} Go on?",
                  count_of(status.shape.m, "disk"), shape.m,
                  has_disks_out ? " Some disks are out already, and they count." : "");
  if (confirm_on_terminal(question)) return {};
  return fail(ErrorKind::kCancelled, "nothing was changed");
}

Result<int> reshape(control::Connection& pool, control::Request request, const ShapeWish& wish,
                    const Arguments& arguments) {
  const jobs::PoolStatus before = RSFS_TRY(pool.status());
  request.shape = {wish.k.value_or(before.shape.k), wish.m.value_or(before.shape.m)};
  if (request.dry_run) return show_estimate(pool, request, arguments.has("--json"));
  const bool lowers_m = request.shape.m > 0 && request.shape.m < before.shape.m;
  if (lowers_m && !arguments.has("--yes")) RSFS_TRY(confirm_less_parity(before, request.shape));
  RSFS_TRY(perform(pool, request));
  if (lowers_m && RSFS_TRY(pool.status()).margin <= 0) {
    warn("no redundancy is left while disks are out. For the next step, run rsfs status");
  }
  say("The pool is now {}+{}.", request.shape.k, request.shape.m);
  return 0;
}

Result<int> run_reshape(const Arguments& arguments) {
  const ShapeWish wish = RSFS_TRY(parse_shape(arguments));
  if (!wish.k && !wish.m) return fail(ErrorKind::kUsage, "give -k, -m or both");
  const control::Request request =
      RSFS_TRY(move_request(arguments, {.kind = control::Request::Kind::kReshape}));
  int exit_status = 0;
  RSFS_TRY(with_pool(arguments.get("POOL"), request.dry_run ? reading_options() : writing_options(),
                     [&](control::Connection& pool) -> Status {
                       exit_status = RSFS_TRY(reshape(pool, request, wish, arguments));
                       return {};
                     }));
  return exit_status;
}

}  // namespace

Command reshape_command() {
  return {
      .name = "rsfs reshape",
      .summary = "Change the shape, of existing data too",
      .options = with_move_options({{"-k", "K", "Data shards in a stripe (default: as it is)"},
                                    {"-m", "M", "Parity shards in a stripe (default: as it is)"},
                                    {"-y,--yes", "", "Do not ask before lowering m"}}),
      .operands = {pool_operand()},
      .run = run_reshape};
}

}  // namespace rsfs::cli
