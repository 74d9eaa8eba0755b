#include "tests/sim/truth.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

using Paths = std::vector<std::string>;

Paths joined(Paths first, const Paths& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

// Whether the pool opens without these disks, and every byte and record of it can be read.
bool is_whole_without(Site& site, const Paths& lost) {
  const auto copy = site.open_copy(lost);
  if (!copy || !picture_of((*copy)->tree())) return false;
  jobs::Progress progress;
  const auto report = (*copy)->scrub({.dry_run = true}, progress);
  const auto tells_of_loss = [](const std::string& problem) {
    return problem.find("is on no member") != std::string::npos;
  };
  return report && std::ranges::none_of(report->problems, tells_of_loss);
}

bool survives_any(Site& site, const Paths& out, const Paths& in, std::size_t count) {
  std::vector<char> chosen(in.size());
  std::fill_n(chosen.begin(), count, 1);
  do {
    Paths lost = out;
    for (std::size_t i = 0; i < in.size(); ++i) {
      if (chosen[i] != 0) lost.push_back(in[i]);
    }
    if (!is_whole_without(site, lost)) return false;
  } while (std::prev_permutation(chosen.begin(), chosen.end()));
  return true;
}

// Deleting is the one change that a full pool cannot refuse, unless a snapshot holds the file.
Status check_commits(Site& site, Ledger ledger) {
  const auto copy = RSFS_TRY(site.open_copy({}, false));
  if (copy->read_only()) return fail(EROFS, "it mounts read-only");
  RSFS_TRY(ledger.delete_snapshots(copy->tree()));
  if (const Paths names = list_root(copy->tree()); !names.empty()) {
    RSFS_TRY(ledger.delete_file(copy->tree(), names.front()));
  }

  return copy->commit();
}

}  // namespace

Status check_status(const jobs::PoolStatus& status, Site& site, const Ledger& ledger, Dice& dice,
                    bool may_be_damaged) {
  Paths in;
  Paths out;
  bool is_settled = true;  // A member that is catching up may hold more than status counts on.
  for (const jobs::MemberStatus& member : status.members) {
    (member.is_lost() ? out : in).push_back(member.path);
    is_settled = is_settled && (member.is_lost() || !member.incomplete);
  }
  const long most = long{status.shape.m} - std::ssize(out);
  if (status.margin > most)
    return fail(EIO, "a margin of {} with {} disks out", status.margin, out.size());

  if (status.margin >= 0) {
    const Paths lost = joined(out, dice.sample(in, static_cast<std::size_t>(status.margin)));
    const auto copy = site.open_copy(lost);
    Status read = copy ? Status() : copy.error();
    // Status itself says that the disks which are out may hold later changes.
    const bool may_be_stale = status.read_only_reason.starts_with("no majority") && !out.empty();
    if (read && !may_be_stale) read = ledger.verify((*copy)->tree(), may_be_damaged);
    if (!read) {
      return fail(EIO, "the margin is {}, but without {}: {}", status.margin, fmt::join(lost, " "),
                  read.error().text());
    }
  }
  if (status.margin >= 0 && status.margin < most && is_settled &&
      survives_any(site, out, in, static_cast<std::size_t>(status.margin) + 1)) {
    return fail(EIO, "the margin is {}, but one more disk may go", status.margin);
  }

  using State = jobs::PoolStatus::State;
  if ((status.state == State::kFailed) != (status.margin < 0 || !status.damage.empty())) {
    return fail(EIO, "the state is {} at a margin of {}", raw(status.state), status.margin);
  }
  if (status.state != State::kHealthy) return {};
  if (status.margin != long{status.shape.m})
    return fail(EIO, "healthy at a margin of {}", status.margin);
  const Status committed = check_commits(site, ledger);
  return committed ? Status()
                   : fail(EIO, "healthy, but a deletion fails: {}", committed.error().text());
}

}  // namespace rsfs::test
