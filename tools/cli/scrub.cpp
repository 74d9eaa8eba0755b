#include "fs/base/text.hpp"
#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using jobs::ScrubReport;
using Outcome = ScrubReport::Outcome;

// As fsck's.
enum ScrubExit {
  kClean = 0,
  kRepaired = 1,
  kDamaged = 4,
  kCouldNotRun = 8,
  kUsage = 16,
  kCancelled = 32
};

int exit_for(Outcome outcome) {
  constexpr std::array kExits = {kClean, kRepaired, kDamaged, kCancelled};
  return kExits.at(static_cast<std::size_t>(outcome));
}

struct ScrubTarget {
  control::Connection pool;
  std::optional<std::string> unwritable;  // Why, if repairs were wanted.
};

// A pool that cannot be written is still checked, so that the damage is listed.
Result<ScrubTarget> open_for_scrub(const control::Location& location,
                                   const jobs::ScrubOptions& scrub, bool force) {
  if (scrub.dry_run)
    return ScrubTarget{RSFS_TRY(control::Connection::open(location, reading_options()))};
  pool::Options options = writing_options();
  options.force = force;
  options.adopt = scrub.rebuild;
  auto pool = control::Connection::open(location, options);
  if (pool.is(ErrorKind::kTooFewMembers) || pool.is_full()) {
    return ScrubTarget{RSFS_TRY(control::Connection::open(location, reading_options())),
                       pool.error().text()};
  }
  if (!pool) return pool.error();
  const bool mounted = pool->local() == nullptr;
  if (mounted ? !pool->host().read_only : !pool->local()->read_only())
    return ScrubTarget{pool.take()};
  const std::string reason = RSFS_TRY(pool->status()).read_only_reason;
  return ScrubTarget{pool.take(), reason.empty() ? "the pool is mounted read-only" : reason};
}

void print_findings(const ScrubReport& report, const jobs::PoolStatus& status) {
  say("Read {} in {}{}.", format_bytes(report.bytes_read), count_of(report.segments, "segment"),
      report.resumed ? ", going on from an interrupted scrub" : "");
  if (report.bad_blocks > 0 || report.repaired_blocks > 0) {
    say("Found {}, and repaired {}.", count_of(report.bad_blocks, "bad block"),
        report.repaired_blocks);
  }
  for (const std::string& member : report.rebuilt_members) say("rebuilt: {}", member);
  for (const std::string& path : report.missing_members) {
    say("missing: {}", path);
    const auto member = std::ranges::find(status.members, path, &jobs::MemberStatus::path);
    if (member != status.members.end() && !member->reason.empty()) say("  {}", member->reason);
  }
  for (const jobs::DamagedRange& range : report.damage) say("lost: {}", describe_damage(range));
  for (const std::string& problem : report.problems) say("problem: {}", problem);
}

std::string scrub_verdict(const ScrubReport& report, bool dry_run, const std::string& pool) {
  if (report.outcome == Outcome::kClean) return "The pool is clean.";
  if (report.outcome == Outcome::kRepaired) return "Everything was repaired.";
  if (report.outcome == Outcome::kCancelled)
    return dry_run ? "Interrupted." : "Interrupted. The next scrub goes on from here.";
  if (dry_run && !report.damage.empty()) {
    return fmt::format(
        "Some data cannot be recovered from these disks. To repair the rest, run: rsfs-scrub {}",
        shell_word(pool));
  }
  if (dry_run && report.missing_members.empty()) {
    return fmt::format("Damage remains. Repair it with: rsfs-scrub --rebuild {}", shell_word(pool));
  }
  return fmt::format("{}. For the next step, run: rsfs status {}",
                     report.damage.empty() ? "Redundancy is incomplete" : "Damage remains",
                     shell_word(pool));
}

Result<int> scrub_and_report(const Arguments& arguments) {
  control::Request request{.kind = control::Request::Kind::kScrub};
  jobs::ScrubOptions& scrub = request.scrub;
  if (arguments.has("--limit"))
    scrub.bytes_per_second = RSFS_TRY(parse_rate(arguments.get("--limit")));
  const std::string name = RSFS_TRY(chosen_pool(arguments));
  const control::Location location = RSFS_TRY(control::locate(name));
  scrub.dry_run = arguments.has("--dry-run");
  scrub.rebuild = arguments.has("--rebuild");
  scrub.paths = location.paths;
  scrub.force = scrub.rebuild && arguments.has("--force");
  for (const std::string& path : arguments.all("--salvage"))
    scrub.salvage.push_back(os::absolute_path(path));

  auto [pool, unwritable] = RSFS_TRY(open_for_scrub(location, scrub, arguments.has("--force")));
  if (unwritable) {
    warn(fmt::format("checking without repairing: {}", *unwritable));
    scrub.dry_run = true;
  }
  scrub.rebuild = scrub.rebuild && !scrub.dry_run;
  const auto reply = perform(pool, request);
  if (!reply && !reply.is(ErrorKind::kCancelled)) return reply.error();
  Result<jobs::PoolStatus> status = pool.status();
  RSFS_TRY(pool.close());

  ScrubReport report = reply ? reply->scrub : ScrubReport{.outcome = Outcome::kCancelled};
  if (unwritable && pool.local() != nullptr && report.outcome == Outcome::kClean) {
    report.outcome = Outcome::kDamaged;
    report.problems.push_back(*unwritable);
  }
  if (arguments.has("--json")) {
    print(scrub_json(report, scrub.dry_run));
  } else {
    print_findings(report, status ? status.take() : jobs::PoolStatus());
    say_line(scrub_verdict(report, arguments.has("--dry-run"), name));
  }
  return exit_for(report.outcome);
}

Result<int> run_scrub(const Arguments& arguments) {
  Result<int> exit_status = scrub_and_report(arguments);
  if (!exit_status && !exit_status.is(ErrorKind::kUsage) && arguments.has("--json")) {
    print(failed_scrub_json(exit_status.error()));
  }
  return exit_status;
}

}  // namespace

Command scrub_command() {
  return {
      .name = "rsfs-scrub",
      .summary = "Verify all of a pool's data, parity and metadata, mounted or not, and repair",
      .options = {{"-n,--dry-run", "", "Write nothing"},
                  {"--rebuild", "", "Also rebuild lost members, into their emptied directories"},
                  {"--force", "",
                   "Repair without a majority, or take over from another host. With --rebuild: use "
                   "a bare mountpoint, or accept the loss of more than m disks"},
                  {"--salvage", "DIR", "Get lost data back from a disk that was replaced"},
                  {"--limit", "RATE", "Read at most this many bytes a second, such as 50M"},
                  {"--json", "", "Print JSON"},
                  config_option()},
      .operands = {pool_operand(Operand::Count::kOptional)},
      .run = run_scrub,
      .failure_exit = kCouldNotRun,
      .usage_exit = kUsage};
}

}  // namespace rsfs::cli
