#include <fmt/format.h>

#include "fs/base/text.hpp"
#include "fs/control/paths.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Member = upkeep::MemberStatus;

std::vector<std::string> paths_where(const StatusView& view, bool (*wanted)(const Member&)) {
  std::vector<std::string> paths;
  for (const Member& member : view.pool.members) {
    if (wanted(member)) paths.push_back(member.path);
  }
  return paths;
}

std::string listed(const std::vector<std::string>& paths) {
  return printable(fmt::format("{}", fmt::join(paths, ", ")));
}

void advise_on_losses(const StatusView& view, const std::vector<std::string>& lost,
                      std::vector<Step>& steps) {
  const std::string pool = shell_word(view.name);
  steps.push_back(
      {fmt::format("Check the cables and mounts of {}. The pool takes back a disk that "
                   "returns.",
                   listed(lost))});
  if (view.pool.margin < 0) {
    steps.push_back(
        {"If too few come back, save what is left:", fmt::format("rsfs extract {} OUTDIR", pool)});
    return;
  }
  std::string target = pool;
  if (view.mounted_read_only) {
    steps.push_back({"A pool that is mounted read-only cannot be rebuilt. First unmount it:",
                     "rsfs unmount " + pool});
    target = shell_word(
        control::join_escaped(paths_where(view, [](const Member&) { return true; }), ':'));
  }
  steps.push_back({"For a disk that is dead, mount an empty one in its place, and run:",
                   "rsfs-scrub --rebuild " + target});
  steps.push_back({"Or rebuild it into another directory:",
                   fmt::format("rsfs replace {} {} NEWDIR", target, shell_word(lost.front()))});
}

// For a pool that has all its members, and is not at work.
void advise_on_unfinished_work(const StatusView& view, std::vector<Step>& steps) {
  const std::string pool = shell_word(view.name);
  const auto behind = paths_where(view, [](const Member& member) {
    return member.state == Member::State::kRebuilding || member.state == Member::State::kUnlabelled;
  });
  if (!behind.empty()) {
    steps.push_back(
        {fmt::format("Finish rebuilding {}:", listed(behind)), "rsfs-scrub --rebuild " + pool});
  } else if (view.pool.segments_to_repair > 0 && view.pool.damage.empty()) {
    steps.push_back({"Repair the damage that has been found:", "rsfs-scrub " + pool});
  }
  for (const std::string& path : paths_where(
           view, [](const Member& member) { return member.state == Member::State::kLeaving; })) {
    steps.push_back({fmt::format("Finish emptying {}:", printable(path)),
                     fmt::format("rsfs remove {} {}", pool, shell_word(path))});
  }
  if (view.pool.segments_to_reshape > 0) {
    steps.push_back({"Bring the rest of the data to the pool's shape:", "rsfs compact " + pool});
  }
}

}  // namespace

std::vector<Step> next_steps(const StatusView& view) {
  std::vector<Step> steps;
  const upkeep::PoolStatus& status = view.pool;
  const std::string pool = shell_word(view.name);
  if (const auto lost = paths_where(view, [](const Member& member) { return member.is_lost(); });
      !lost.empty()) {
    advise_on_losses(view, lost, steps);
  } else if (!status.work) {
    advise_on_unfinished_work(view, steps);
  }
  if (!status.damage.empty() && status.margin >= 0) {
    steps.push_back({"Restore the damaged files from a backup, or delete them. Then check again:",
                     "rsfs-scrub " + pool});
  }
  if (steps.empty() && !status.work && status.state != upkeep::PoolStatus::State::kHealthy) {
    steps.push_back({"Find out what is wrong, and repair it:", "rsfs-scrub " + pool});
  }
  const auto ailing = paths_where(view, [](const Member& member) {
    return !member.is_lost() && (member.slow || member.read_errors + member.write_errors > 0);
  });
  if (!ailing.empty()) {
    steps.push_back({fmt::format("Look at the SMART data of {}. To retire a disk:", listed(ailing)),
                     fmt::format("rsfs replace {} {} NEWDIR", pool, shell_word(ailing.front()))});
  }
  if (status.margin >= 0 && status.space.available_bytes < status.space.used_bytes / 9) {
    steps.push_back({"The pool is nearly full. Delete files or snapshots, or add a disk:",
                     fmt::format("rsfs add {} NEWDIR", pool)});
  }
  return steps;
}

}  // namespace rsfs::cli
