#include "fs/pool/assembly.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/pool/join_check.hpp"

namespace rsfs::pool {
namespace {

using State = Member::State;

const Label* label_of(const Probe& probe) { return probe.contents.latest(); }

std::vector<disk::Identity> identities_of(std::span<const Probe> probes) {
  std::vector<disk::Identity> identities;
  for (const Probe& probe : probes) {
    if (probe.queue) identities.push_back(probe.queue->identity());
  }
  return identities;
}

Status check_usable(const Probe& probe) {
  RSFS_TRY(check_not_in_use(probe));
  return probe.status.is(ErrorKind::kLaterFormat) ? probe.status : Status();
}

Error no_member_in(std::span<const Probe> probes) {
  const auto refused = std::ranges::find(probes, EACCES, [](auto& p) { return p.status.code(); });
  if (refused != probes.end()) {
    return fail(EACCES, "{}: only the pool's owner and root may open it",
                refused->status.error().text());
  }
  std::vector<std::string> causes;
  for (const Probe& probe : probes) {
    causes.push_back(probe.status ? probe.path + ": no rsfs label" : probe.status.error().text());
  }
  return fail(ENODEV,
              "no member of a pool was found ({}): check that the disks are mounted, or name "
              "another disk of the pool",
              fmt::join(causes, "; "));
}

const Label* any_label_of(const Probe& probe) {
  return probe.locked_label ? &*probe.locked_label : label_of(probe);
}

// The latest superblock of the pool that the directories are meant for: the one that has most
// members among them, and most of their paths on record.
Result<Superblock> identify(std::span<const Probe> probes) {
  std::map<PoolId, std::vector<Label>> pools;
  for (const Probe& probe : probes) {
    if (const Label* label = any_label_of(probe)) pools[label->superblock.pool].push_back(*label);
  }
  std::optional<Superblock> best;
  long best_score = 0;
  for (const auto& [pool, labels] : pools) {
    Superblock superblock = elect(labels).superblock;
    const auto is_on_record = [&](const Probe& probe) {
      return superblock.find(probe.real_path()) != nullptr;
    };
    const long score = std::ssize(labels) + std::ranges::count_if(probes, is_on_record);
    if (score > best_score) std::tie(best, best_score) = std::pair(std::move(superblock), score);
  }
  if (best) return std::move(*best);
  for (const Probe& probe : probes) RSFS_TRY(check_usable(probe));
  return no_member_in(probes);
}

// Another pool's disk that is mounted at a member's place leaves that member missing. Anywhere
// else on a list that was typed, it is a mistake.
Status leave_out_other_pools(std::span<Probe> probes, const Superblock& superblock,
                             const Options& options) {
  for (Probe& probe : probes) {
    const Label* label = any_label_of(probe);
    if (label == nullptr || label->superblock.pool == superblock.pool) continue;
    if (!options.follow && superblock.find(probe.real_path()) == nullptr) {
      return fail(EINVAL, "{} is a member of another pool: leave it out of the list", probe.path);
    }
    probe.contents = {};
    probe.locked_label.reset();
    probe.status = fail(EINVAL, "{} is now a member of another pool", probe.path);
  }
  for (const Probe& probe : probes) RSFS_TRY(check_usable(probe));
  return {};
}

Status open_listed(std::vector<Probe>& probes, const Options& options, std::size_t pool_members) {
  probes = open_directories(options.paths, pool_members, options, options.dead_after);
  RSFS_TRY(check_distinct(identities_of(probes)));
  lock_and_read(probes, options);
  return leave_out_other_pools(probes, RSFS_TRY(identify(probes)), options);
}

bool has_moved(const Probe& probe, const Superblock& superblock) {
  const MemberRecord* member =
      label_of(probe) != nullptr ? superblock.find(label_of(probe)->member) : nullptr;
  return member != nullptr && member->path != probe.real_path();
}

// Adds the directories where the latest superblock says that its members are, and says if any was
// new.
Result<bool> follow(std::vector<Probe>& probes, const Options& options) {
  const Superblock superblock = RSFS_TRY(identify(probes));
  std::vector<std::string> paths;
  for (const MemberRecord& member : superblock.members) {
    const auto is_it = [&](const Probe& probe) {
      return probe.path == member.path || probe.real_path() == member.path;
    };
    const bool seen =
        std::ranges::any_of(probes, is_it) || std::ranges::count(paths, member.path) > 0;
    if (member.path_trusted && !seen) paths.push_back(member.path);
  }
  auto found = open_directories(paths, superblock.members.size(), options, options.dead_after);
  for (Probe& probe : found) {  // A path may have become another name for one that we hold.
    const auto is_it = [&](const Probe& held) { return held.real_path() == probe.real_path(); };
    if (std::ranges::any_of(probes, is_it)) probe.queue = nullptr;
  }
  lock_and_read(found, options);
  std::ranges::move(found, std::back_inserter(probes));
  RSFS_TRY(leave_out_other_pools(probes, superblock, options));
  return !paths.empty();
}

Status survey(std::vector<Probe>& probes, const Options& options) {
  RSFS_TRY(open_listed(probes, options, options.paths.size()));
  const bool single = options.paths.size() == 1;
  if (!single && !options.follow) return {};
  const Superblock superblock = RSFS_TRY(identify(probes));
  if (std::ranges::any_of(probes,
                          [&](const Probe& probe) { return has_moved(probe, superblock); })) {
    if (!single) return {};
    return fail(EINVAL,
                "{} has moved from {}, so the other members cannot be found: list all members, "
                "joined by colons",
                probes[0].path, superblock.find(label_of(probes[0])->member)->path);
  }
  if (superblock.members.size() > 2 * probes.size() + 16) {  // Reopen with fewer descriptors each.
    close_directories(probes, options);
    RSFS_TRY(open_listed(probes, options, superblock.members.size()));
  }
  for (bool more = true; more;) more = RSFS_TRY(follow(probes, options));
  return {};
}

Result<Election> hold_election(std::span<const Probe> probes) {
  const PoolId pool = RSFS_TRY(identify(probes)).pool;
  std::vector<Label> labels;
  for (const Probe& probe : probes) {
    for (const std::optional<Label>& label : probe.contents.labels) {
      if (label && label->superblock.pool == pool) labels.push_back(*label);
    }
  }
  Election election = elect(labels);
  if (election.split_brain.empty()) return election;
  std::array<std::vector<std::string>, 2> sides;
  for (const Probe& probe : probes) {
    if (label_of(probe) == nullptr) continue;
    sides.at(election.split_brain.count(label_of(probe)->member)).push_back(probe.path);
  }
  return fail(
      EUCLEAN,
      "split brain: {} and {} were mounted and changed separately, and cannot be merged. Mount "
      "each side alone to save its files, then empty one side and rebuild it from the other",
      fmt::join(sides[0], ":"), fmt::join(sides[1], ":"));
}

// Decides which directory is which member, by labels, shard headers and last known paths.
class MemberMatcher {
 public:
  MemberMatcher(Assembly& assembly, std::vector<Probe>& probes, const Options& options)
      : assembly_(assembly),
        superblock_(assembly.election.superblock),
        probes_(probes),
        options_(options) {}

  void match_all() {
    for (const MemberRecord& member : superblock_.members) assembly_.matches[member.id];
    // If a member has been cloned, the copy with the later label wins. In a tie, the copy that has
    // not moved wins.
    std::ranges::stable_sort(probes_, std::greater(), [this](const Probe& probe) {
      const Label* label = label_of(probe);
      return std::pair(label != nullptr ? label->rank() : Label().rank(),
                       !has_moved(probe, superblock_));
    });
    const bool moved =
        std::ranges::any_of(probes_, [&](auto& p) { return has_moved(p, superblock_); });
    std::erase_if(probes_, [this](Probe& probe) { return match_by_contents(probe); });
    for (MemberRecord& member : superblock_.members) {
      const auto at_its_path = [&](const Probe& probe) { return probe.real_path() == member.path; };
      explain_absence(member, std::ranges::find_if(probes_, at_its_path));
    }
    for (MemberRecord& member : superblock_.members) {
      if (!is_open(member.id)) continue;
      member.path_trusted = member.path_trusted && !moved;
      if (moved || options_.adopt) explain_absence(member, probes_.begin());
      if (is_open(member.id))
        assembly_.matches[member.id].reason = "its directory was not in the list of members";
    }
    for (const Probe& probe : probes_) warn("{} is not a member, and is ignored", probe.path);
    close_directories(probes_, options_);
  }

 private:
  template <typename... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    assembly_.warnings.push_back(fmt::format(format, std::forward<Args>(args)...));
  }

  [[nodiscard]] bool is_open(MemberId member) const {
    const auto match = assembly_.matches.find(member);
    return match != assembly_.matches.end() && match->second.probe.path.empty();
  }

  void match(MemberId id, Probe& probe, State state, std::string reason) {
    MemberRecord& member = *superblock_.find(id);
    const bool adopted = options_.adopt && !options_.read_only && !member.leaving &&
                         state != State::kOnline &&
                         check_can_join(probe, {&superblock_, &member, options_.force});
    if (state != State::kMissing || adopted) {
      member.mountpoint = probe.queue->identity().mountpoint;
    } else if (member.mountpoint == member.path) {
      member.mountpoint = probe.real_path();  // The new path must be a mountpoint too.
    }
    member.path = probe.real_path();
    member.path_trusted = true;
    if (state == State::kMissing && !adopted) close_directories({&probe, 1}, options_);
    assembly_.matches[id] = {state, std::move(reason), std::move(probe), adopted};
  }

  bool match_by_contents(Probe& probe) {
    const std::optional<ShardHeader>& header = probe.contents.header;
    if (header && header->pool == superblock_.pool && is_open(header->member)) {
      match(header->member, probe, State::kUnlabelled, "its labels are lost");
      return true;
    }
    const Label* label = label_of(probe);
    if (label == nullptr) return false;
    if (is_open(label->member)) {
      // A member whose last superblock is not the pool's has been away, or was put back from a
      // copy.
      if (label->superblock.sequence < superblock_.sequence)
        superblock_.find(label->member)->complete = false;
      match(label->member, probe, State::kOnline, "");
    } else {
      const MemberRecord* twin = superblock_.find(label->member);
      warn("{} {}, and is ignored", probe.path,
           twin != nullptr ? "is a copy of " + twin->path : "is no longer a member");
      close_directories({&probe, 1}, options_);
    }
    return true;
  }

  // Takes a directory that holds no member to be where `member` should have been.
  void explain_absence(const MemberRecord& member, std::vector<Probe>::iterator probe) {
    if (probe == probes_.end() || !is_open(member.id)) return;
    std::string reason = describe_absence(*probe, superblock_, member);
    match(member.id, *probe, State::kMissing, std::move(reason));
    probes_.erase(probe);
  }

  Assembly& assembly_;
  Superblock& superblock_;
  std::vector<Probe>& probes_;
  const Options& options_;
};

// Counts the members for the rules that decide whether the pool may be opened and written.
struct Tally {
  std::set<MemberId> labelled;
  std::set<MemberId> accounted_for;  // Labelled, or declared lost by whoever opens the pool.
  std::vector<std::string> missing;
  std::size_t unwritable = 0;
};

Tally count_members(Assembly& assembly, const Options& options) {
  Tally tally;
  Superblock& superblock = assembly.election.superblock;
  for (MemberRecord& member : superblock.members) {
    const Match& match = assembly.matches.at(member.id);
    const bool online = match.state == State::kOnline;
    if (online) tally.labelled.insert(member.id);
    if (online || match.adopted || &member == superblock.find(options.replaced_member)) {
      tally.accounted_for.insert(member.id);
    }
    if (match.state == State::kMissing) tally.missing.push_back(member.path);
    if (online) continue;
    member.complete = false;
    if (match.adopted) continue;
    ++tally.unwritable;
    assembly.warnings.push_back(
        fmt::format("{} is {}: {}", member.path,
                    match.state == State::kMissing ? "missing" : "not in use", match.reason));
  }
  return tally;
}

Status decide_access(Assembly& assembly, const Options& options) {
  const Superblock& superblock = assembly.election.superblock;
  const Tally tally = count_members(assembly, options);
  const bool too_few = tally.missing.size() > superblock.shape.m;
  if (too_few &&
      !(options.force && (options.read_only || tally.unwritable <= superblock.shape.m))) {
    return fail(ErrorKind::kTooFewMembers,
                "{} members are missing ({}), and a {}+{} pool tolerates the loss of {}. Reconnect "
                "the missing disks, or mount with -o ro,force to save what is left",
                tally.missing.size(), fmt::join(tally.missing, ", "), superblock.shape.k,
                superblock.shape.m, superblock.shape.m);
  }
  const bool elsewhere = !superblock.host.empty() && superblock.host != options.host;
  if (elsewhere && !options.force) return open_elsewhere(superblock);
  assembly.forced = too_few || elsewhere || !assembly.election.has_majority(tally.labelled);
  if (const std::uint64_t unknown = unknown_write_features(superblock.features_to_write)) {
    assembly.read_only_reason =
        fmt::format("writing needs features ({:#x}) of a later release of rsfs", unknown);

  } else if (tally.unwritable > superblock.shape.m && !too_few) {
    assembly.read_only_reason = "too many members have lost their labels: run rsfs-scrub --rebuild";
  } else if (too_few && options.read_only) {
    assembly.read_only_reason =
        fmt::format("too many disks are out ({})", fmt::join(tally.missing, ", "));
  } else if (!assembly.election.has_majority(tally.accounted_for) &&
             (options.read_only || !options.force)) {
    assembly.read_only_reason =
        "no majority of the members is present (no quorum), and the others may hold later changes. "
        "Reconnect the missing disks, or if they are lost for good, use -o force";
  }
  return {};
}

}  // namespace

Error open_elsewhere(const Superblock& superblock) {
  return fail(EREMOTE,
              "the pool is open on another host, {}. Unmount it there, or if that host has "
              "stopped, use -o force",
              superblock.host);
}

Result<Assembly> assemble(const Options& options) {
  if (options.paths.empty() || options.paths.size() > kMaxMembers) {
    return fail(EINVAL, "{} directories were given, and a pool has at most {}",
                options.paths.size(), kMaxMembers);
  }
  std::vector<Probe> probes;
  Assembly assembly;
  const Status status = [&]() -> Status {
    RSFS_TRY(survey(probes, options));
    for (const Probe& probe : probes) assembly.paths.push_back(probe.path);
    assembly.election = RSFS_TRY(hold_election(probes));
    MemberMatcher(assembly, probes, options).match_all();
    return decide_access(assembly, options);
  }();
  if (status) return assembly;
  for (auto& [id, match] : assembly.matches) probes.push_back(std::move(match.probe));
  close_directories(probes, options);
  return status.error();
}

}  // namespace rsfs::pool
