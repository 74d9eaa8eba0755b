#include "fs/pool/lookout.hpp"

#include <algorithm>

#include "fs/pool/label_file.hpp"

namespace rsfs::pool {
namespace {

constexpr Duration kShortestPause = std::chrono::seconds(2);
constexpr Duration kLongestPause = std::chrono::minutes(10);

// ENODEV if it is not.
Result<Contents> read_if_attached(disk::Disk& disk) {
  if (!disk.presence()) return fail(ENODEV);
  return read_contents(disk);
}

}  // namespace

void Lookout::check_members() {
  std::vector<std::pair<Member*, Pending<Result<std::uint64_t>>>> asked;
  for (Member* member : pool_.members()) {
    const std::shared_ptr<Drive> drive = member->drive();
    if (!member->online() || !drive || member->newcomer) continue;
    if (drive->hung()) {
      pool_.mark_out(*member, "it has stopped answering");
    } else if (drive->silence() < pool_.options().slow_after) {
      asked.emplace_back(member, member->ask([](disk::Disk& disk) { return disk.presence(); }));
    }
  }
  const Instant deadline = Clock::now() + pool_.options().slow_after;
  for (auto& [member, answer] : asked) {
    if (answer.wait_until(deadline)) check(*member, answer.wait());
  }
}

void Lookout::check(Member& member, Result<std::uint64_t> presence) {
  if (!presence) return pool_.mark_out(member, presence.error().text());
  const std::optional<std::uint64_t> before = std::exchange(watches_[member.id()].stamp, *presence);
  if (!member.suspect.exchange(false) && before == *presence) return;
  const Result<Contents> contents = member.ask(read_contents).wait();
  if (!contents) return pool_.mark_out(member, contents.error().text());
  if (contents->latest() == nullptr) pool_.mark_out(member, "its labels cannot be read");
}

bool Lookout::is_own(const Contents& contents, const Member& member) const {
  const Root root = pool_.root();
  const Label* latest = contents.latest();
  if (latest == nullptr || latest->member != member.id() || latest->root.pool != root.pool) {
    return false;
  }
  return std::ranges::none_of(contents.labels, [&](const std::optional<Label>& label) {
    return label && is_fork(*label, root);
  });
}

void Lookout::look_for_returns(bool now) {
  bool any_missing = false;
  for (Member* member : pool_.members()) {
    if (member->online() || (!now && Clock::now() < watches_[member->id()].next_try)) continue;
    // Labels that were taken for lost may only have been unreadable for a while.
    const bool doubted = now && member->state() == Member::State::kUnlabelled;
    if (doubted || member->state() == Member::State::kFailed) retry_held(*member);
    any_missing = any_missing || member->state() != Member::State::kOnline;
  }
  if (!any_missing) return;
  std::vector<Probe> probes = probe_vacant(pool_.paths());
  for (Probe& probe : probes) {
    const Label* label = probe.contents.latest();
    if (label == nullptr || pool_.root().find(label->member) == nullptr) continue;
    Member& member = pool_.member(label->member);
    if (!member.online() && is_own(probe.contents, member)) take_back(member, std::move(probe));
  }
  close_directories(probes, pool_.options());
}

// A failed member keeps its drive for as long as that can be read. Holding a dead one would keep
// its owner from unmounting it.
void Lookout::retry_held(Member& member) {
  const std::shared_ptr<Drive> drive = member.drive();
  if (drive->silence() > pool_.options().slow_after) return;  // A stuck write may yet land.
  auto asked = member.ask(read_if_attached);
  if (!asked.wait_until(Clock::now() + pool_.options().slow_after)) return;
  Result<Contents> contents = asked.wait();
  if (contents && is_own(*contents, member)) {
    return take_back(member, {drive->identity().path, drive, {}, contents.take()});
  }
  if (member.state() == Member::State::kUnlabelled && contents.code() != ENODEV) return;
  if (contents && contents->header && contents->header->pool == pool_.id()) {
    pool_.seat(member, Member::State::kUnlabelled,
               {drive->identity().path, drive, {}, contents.take()}, "its labels are lost");
  } else {
    pool_.seat(member, Member::State::kMissing, {}, member.reason());
    close_drives({&drive, 1}, pool_.options());
  }
}

void Lookout::take_back(Member& member, Probe probe) {
  Watch& watch = watches_[member.id()];
  const bool was_steady = Clock::now() > watch.next_try + kLongestPause;
  watch.pause = was_steady ? kShortestPause : std::min(2 * watch.pause, kLongestPause);
  watch.next_try = Clock::now() + watch.pause;
  watch.stamp.reset();
  if (!pool_.read_only() && !probe.drive->start(make_directories).wait()) return;
  pool_.seat(member, Member::State::kOnline, std::move(probe), "");
}

// Looks into those of the paths that lead to no directory that the pool holds.
std::vector<Probe> Lookout::probe_vacant(std::vector<std::string> paths) {
  std::vector<disk::Identity> held;
  const std::vector<Member*> members = pool_.members();
  for (const Member* member : members) {
    const std::shared_ptr<Drive> drive = member->drive();
    if (!drive) continue;
    held.push_back(drive->identity());
    if (member->online() || drive->hung()) std::erase(paths, drive->identity().path);
  }
  std::erase_if(paths,
                [this](const std::string& path) { return Clock::now() < shunned_until_[path]; });
  const Options& options = pool_.options();
  std::vector<Probe> probes = open_directories(paths, members.size(), options, options.slow_after);
  std::erase_if(probes, [&](const Probe& probe) {
    if (probe.status.code() == ETIMEDOUT)
      shunned_until_[probe.path] = Clock::now() + options.dead_after;
    if (!probe.drive) return true;
    held.push_back(probe.drive->identity());
    if (check_distinct(held)) return false;
    held.pop_back();
    return true;
  });
  look_into(probes, options);
  return probes;
}

void Lookout::adopt(const std::vector<std::string>& paths, std::optional<MemberId> only) {
  const Root root = pool_.root();
  const auto offer = [&](const RootMember& record, Probe& probe) {
    Member& member = pool_.member(record.id);
    if (record.id != only.value_or(record.id) || member.online()) return;
    if (is_own(probe.contents, member) || (!record.leaving && can_adopt(probe, root.pool))) {
      take_back(member, std::exchange(probe, {}));
    }
  };
  std::vector<std::string> candidates = paths;
  for (const RootMember& record : root.members) {
    Member& member = pool_.member(record.id);
    if (member.state() == Member::State::kUnlabelled) {
      Probe held{record.path, member.drive()};
      look_into({&held, 1}, pool_.options());
      offer(record, held);
    }
    if (!member.online() && record.path_trusted) candidates.push_back(record.path);
  }
  std::vector<Probe> probes = probe_vacant(std::move(candidates));
  for (const bool anywhere : {false, true}) {
    for (const RootMember& record : root.members) {
      for (Probe& probe : probes) {
        if (anywhere || probe.real_path() == record.path) offer(record, probe);
      }
    }
  }
  close_directories(probes, pool_.options());
}

}  // namespace rsfs::pool
