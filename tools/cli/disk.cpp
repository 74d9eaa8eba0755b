#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/membership.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Kind = control::Request::Kind;

Operand disk_operand() { return {"DISK", "The member's path or id, as `rsfs status` shows them"}; }

// Gives the disk's path. A pool that is not mounted holds no disk, so there only the error counts
// can change: for the other requests this gives nothing.
Result<std::optional<std::string>> change_disk(const Arguments& arguments,
                                               control::Request request) {
  const bool needs_mount = request.kind != Kind::kClearErrors;
  std::optional<std::string> path;
  const auto work = [&](control::Connection& pool) -> Status {
    const jobs::MemberStatus disk =
        RSFS_TRY(find_disk(RSFS_TRY(pool.status()), arguments.get("DISK")));
    if (needs_mount && pool.local() != nullptr) return {};
    request.name = std::to_string(raw(disk.id));
    RSFS_TRY(perform(pool, request));
    path = disk.path;
    return {};
  };
  RSFS_TRY(
      with_pool(arguments.get("POOL"), needs_mount ? reading_options() : writing_options(), work));
  return path;
}

Result<int> run_disk_offline(const Arguments& arguments) {
  const auto path =
      RSFS_TRY(change_disk(arguments, {.kind = Kind::kOffline, .force = arguments.has("--force")}));
  if (!path) {
    say("The pool is not mounted, so it holds no disk. The next mount uses every disk that is "
        "there.");
    return 0;
  }
  say("{} is offline, and can be unmounted. To use it again: rsfs disk online {} {}", *path,
      shell_word(arguments.get("POOL")), shell_word(*path));
  return 0;
}

Result<int> run_disk_online(const Arguments& arguments) {
  if (const auto path = RSFS_TRY(change_disk(arguments, {.kind = Kind::kOnline}))) {
    say("{} is online. The pool copies to it whatever it has missed.", *path);
  } else {
    say("The pool is not mounted. The next mount uses every disk that is there.");
  }
  return 0;
}

Result<int> run_disk_clear(const Arguments& arguments) {
  say("The error counts of {} are now 0.",
      *RSFS_TRY(change_disk(arguments, {.kind = Kind::kClearErrors})));
  return 0;
}

}  // namespace

Command disk_offline_command() {
  return {.name = "rsfs disk offline",
          .summary = "Let go of a disk, so that it can be unmounted",
          .options = {{"--force", "", "Even if some data cannot be read without it"}},
          .operands = {pool_operand(), disk_operand()},
          .run = run_disk_offline};
}

Command disk_online_command() {
  return {.name = "rsfs disk online",
          .summary = "Take back a disk that is offline or has failed",
          .operands = {pool_operand(), disk_operand()},
          .run = run_disk_online};
}

Command disk_clear_command() {
  return {.name = "rsfs disk clear",
          .summary = "Reset a disk's error counts",
          .operands = {pool_operand(), disk_operand()},
          .run = run_disk_clear};
}

}  // namespace rsfs::cli
