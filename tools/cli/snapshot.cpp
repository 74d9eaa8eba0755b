#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

template <control::Request::Kind Change>
Result<int> run_snapshot_change(const Arguments& arguments) {
  RSFS_TRY(request_once(arguments.get("POOL"), writing_options(),
                        {.kind = Change, .name = arguments.get("NAME")}));
  return 0;
}

Result<int> run_snapshot_list(const Arguments& arguments) {
  const control::Reply reply = RSFS_TRY(request_once(
      arguments.get("POOL"), reading_options(), {.kind = control::Request::Kind::kListSnapshots}));
  if (arguments.has("--json")) {
    print(snapshots_json(reply.snapshots));
    return 0;
  }
  for (const control::SnapshotSummary& snapshot : reply.snapshots) {
    say("{}  {}", format_time(snapshot.created), snapshot.name);
  }
  return 0;
}

}  // namespace

Command snapshot_create_command() {
  return {.name = "rsfs snapshot create",
          .summary = "Keep the files as they are now, under .snapshots/NAME",
          .operands = {pool_operand(), {"NAME", "The snapshot's name"}},
          .run = run_snapshot_change<control::Request::Kind::kCreateSnapshot>};
}

Command snapshot_delete_command() {
  return {.name = "rsfs snapshot delete",
          .summary = "Delete a snapshot, and free what only it held",
          .operands = {pool_operand(), {"NAME", "The snapshot's name"}},
          .run = run_snapshot_change<control::Request::Kind::kDeleteSnapshot>};
}

Command snapshot_list_command() {
  return {.name = "rsfs snapshot list",
          .summary = "List the snapshots, oldest first",
          .options = {{"--json", "", "Print JSON"}},
          .operands = {pool_operand()},
          .run = run_snapshot_list};
}

}  // namespace rsfs::cli
