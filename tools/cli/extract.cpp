#include "fs/base/text.hpp"
#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_extract(const Arguments& arguments) {
  if (arguments.get("OUTDIR").empty()) return fail(ErrorKind::kUsage, "OUTDIR is empty");
  const control::Request request{.kind = control::Request::Kind::kExtract,
                                 .name = os::absolute_path(arguments.get("OUTDIR")),
                                 .paths = arguments.all("PATH")};
  const jobs::ExtractReport report =
      RSFS_TRY(request_once(arguments.get("POOL"), reading_options(), request)).extract;

  warn(report.notes);
  for (const jobs::DamagedRange& range : report.damage) say("lost: {}", describe_damage(range));
  for (const std::string& problem : report.problems) say("not saved: {}", problem);
  say("Extracted {} and {} to {}.", count_of(report.files, "file"), format_bytes(report.bytes),
      request.name);
  if (report.damage.empty() && report.problems.empty()) return 0;
  return fail(EIO, "the copy is incomplete: see the list above{}",
              report.damage.empty() ? "" : ". Lost ranges read as zeros in it");
}

}  // namespace

Command extract_command() {
  return {.name = "rsfs extract",
          .summary = "Copy files out without mounting, and list what is lost",
          .operands = {pool_operand(),
                       {"OUTDIR", "Where to put them; nothing there is replaced"},
                       {"PATH", "What to copy, from the pool's root (default: all but snapshots)",
                        Operand::Count::kAny}},
          .run = run_extract};
}

}  // namespace rsfs::cli
