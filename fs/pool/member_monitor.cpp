#include "fs/pool/member_monitor.hpp"

#include <algorithm>

#include "fs/pool/join_check.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/on_demand_disk.hpp"

namespace rsfs::pool {
namespace {

constexpr Duration kShortestPause = std::chrono::seconds(2);
constexpr Duration kLongestPause = std::chrono::minutes(10);

}  // namespace

void mark_out_absent(Pool& pool) {
  std::vector<std::tuple<Member*, std::uint64_t, Pending<Result<std::uint64_t>>>> asked;
  for (Member* member : pool.members()) {
    if (member->is_slow_or_out() || member->joining) continue;
    const std::uint64_t epoch = member->epoch();
    asked.emplace_back(member, epoch,
                       member->submit_read([](disk::Disk& disk) { return disk.presence(); }));
  }
  const Instant deadline = Clock::now() + pool.options().slow_after / 2;
  for (auto& [member, epoch, answer] : asked) {
    if (!answer.wait_until(deadline)) continue;
    const Result<std::uint64_t> presence = answer.wait();
    if (presence || member->epoch() != epoch) continue;
    if (!presence.is(ErrorKind::kReadOnly) || !pool.read_only())
      pool.mark_out(*member, presence.error().text());
  }
}

MemberMonitor::Watch& MemberMonitor::watch_of(const Member& member) {
  Watch& watch = watches_[member.id()];
  const std::shared_ptr<IoQueue> queue = member.queue();
  if (watch.queue.lock() != queue) watch = {queue};
  return watch;
}

void MemberMonitor::check_members() {
  const Lock lock(mutex_);
  const auto read_signs = [](disk::Disk& disk) -> Result<Signs> {
    return Signs{RSFS_TRY(disk.presence()), disk.foreign_deletions()};
  };
  std::vector<std::pair<Member*, Pending<Result<Signs>>>> asked;
  for (Member* member : pool_.members()) {
    const std::shared_ptr<IoQueue> queue = member->queue();
    if (!member->online() || !queue || member->joining) continue;
    if (queue->hung()) {
      pool_.mark_out(*member, "timed out: the disk has stopped answering");
    } else if (queue->silence() < pool_.options().slow_after) {
      asked.emplace_back(member, member->submit_read(read_signs));
    }
  }
  const Instant deadline = Clock::now() + pool_.options().slow_after;
  for (auto& [member, answer] : asked) {
    if (answer.wait_until(deadline)) check(*member, answer.wait());
  }
}

void MemberMonitor::check(Member& member, const Result<Signs>& signs) {
  if (signs.is(ErrorKind::kReadOnly) && pool_.read_only()) return;
  if (!signs) return pool_.mark_out(member, signs.error().text());
  Watch& watch = watch_of(member);
  const bool lost_files = std::exchange(watch.deletions, signs->deletions) != signs->deletions;
  const bool changed = std::exchange(watch.stamp, signs->stamp) != signs->stamp;
  if (!member.suspect.exchange(false) && !changed && !lost_files) return;

  if (check_labels(pool_, member) && lost_files) pool_.note_lost_files(member);
}

bool check_labels(Pool& pool, Member& member) {
  const Result<Contents> contents = member.submit_read(read_contents).wait();
  if (contents && contents->latest() != nullptr) return true;
  pool.mark_out(member, contents ? "its labels cannot be read" : contents.error().text());
  return false;
}

bool MemberMonitor::is_own(const Contents& contents, const Member& member) const {
  const Superblock superblock = pool_.superblock();
  const Label* latest = contents.latest();
  if (latest == nullptr || latest->member != member.id() ||
      latest->superblock.pool != superblock.pool) {
    return false;
  }
  return std::ranges::none_of(contents.labels, [&](const std::optional<Label>& label) {
    return label && is_split_brain(*label, superblock);
  });
}

void MemberMonitor::reconnect_members(Retry retry) {
  const Lock lock(mutex_);
  std::vector<std::string> paths = pool_.paths();
  bool any_out = false;
  for (Member* member : pool_.members()) {
    if (member->online()) continue;
    // A read-only pool may need its unlabelled members for reads.
    const bool is_needed = pool_.read_only() && member->state() == Member::State::kUnlabelled;
    if (!is_needed || retry == Retry::kAlways) let_go(*member);
    any_out = any_out || !member->offline;
  }
  if (!any_out) return;

  std::vector<Probe> probes = probe_unused(std::move(paths), retry);
  const Superblock superblock = pool_.superblock();
  for (Probe& probe : probes) {
    const Label* label = probe.contents.latest();
    if (label == nullptr || superblock.find(label->member) == nullptr) continue;
    Member& member = pool_.member(label->member);
    if (member.online() || member.offline || !is_own(probe.contents, member)) continue;
    visits_[probe.path].vacant_at.reset();
    const Status taken = take_back(member, std::exchange(probe, {}));
    if (!taken) member.set_reason(taken.error().text());
  }
  for (const Probe& probe : probes) {
    const MemberRecord* record = superblock.find(probe.real_path());
    if (record != nullptr) note_absence(pool_.member(record->id), superblock, probe);
  }
  close_directories(probes, pool_.options());
}

// Holding a disk that is out of use would keep its owner from unmounting it.
void MemberMonitor::let_go(Member& member) {
  const std::shared_ptr<IoQueue> held = member.queue();
  if (!held || watch_of(member).is_let_go) return;
  if (held->silence() > pool_.options().slow_after) return;  // A stuck write may yet land.
  member.set(member.state(), open_on_demand(held->identity(), pool_.options()), member.reason());
  watch_of(member).is_let_go = true;
  close_queues({&held, 1}, pool_.options());
}

void MemberMonitor::take_offline(Member& member) {
  const Lock lock(mutex_);
  const std::shared_ptr<IoQueue> held = member.queue();
  member.offline = true;
  pool_.set_state(member, Member::State::kMissing, {}, "it was taken offline");
  if (!held) return;
  close_queues({&held, 1}, pool_.options());
  if (!held->hung()) held->wait_until_closed(Clock::now() + pool_.options().dead_after);
}

// Updates a lost member's state and reason from `probe`, which found something else at its path.
void MemberMonitor::note_absence(Member& member, const Superblock& superblock, const Probe& probe) {
  if (member.online() || member.offline) return;
  if (member.queue() && !watch_of(member).is_let_go) return;
  const MemberRecord& record = *superblock.find(member.id());
  const bool is_unlabelled = probe.contents.latest() == nullptr && probe.has_shards_of(record) &&
                             probe.contents.header->pool == superblock.pool;
  if (is_unlabelled) {
    if (member.state() == Member::State::kUnlabelled) return;
    Probe found = probe;
    found.queue = open_on_demand(probe.queue->identity(), pool_.options());
    pool_.set_state(member, Member::State::kUnlabelled, std::move(found), "its labels are lost");
    watch_of(member).is_let_go = true;
    return;
  }
  // A disk that gives errors may still give some blocks, and its first error tells the most.
  const std::shared_ptr<IoQueue> old = member.queue();
  const bool is_another =
      old && probe.queue && probe.queue->identity().device != old->identity().device;
  if (old && !is_another && !probe.status && !probe.status.is(ErrorKind::kNotFound)) return;
  const std::string reason = describe_absence(probe, superblock, record);
  if (member.state() == Member::State::kMissing) return member.set_reason(reason);
  pool_.set_state(member, Member::State::kMissing, {}, reason);
}

Status MemberMonitor::take_back(Member& member, Probe probe) {
  Status writable;
  if (!pool_.read_only()) {
    writable = probe.contents.space.read_only ? disk::turned_read_only()
                                              : probe.queue->start(make_directories).wait();
  }
  if (writable) {
    member.offline = false;
    pool_.set_state(member, Member::State::kOnline, std::move(probe), "");
  } else {
    close_directories({&probe, 1}, pool_.options());
  }
  return writable;
}

// Opens those of the paths that lead to no directory that the pool holds, and looks into those that
// are worth it. One that cannot be opened is given with its error.
std::vector<Probe> MemberMonitor::probe_unused(std::vector<std::string> paths, Retry retry) {
  std::vector<disk::Identity> held;
  const std::vector<Member*> members = pool_.members();
  for (const Member* member : members) {
    if (member->offline && retry != Retry::kAlways) std::erase(paths, pool_.path_of(member->id()));
    const std::shared_ptr<IoQueue> queue = member->queue();
    if (!queue || watch_of(*member).is_let_go) continue;
    held.push_back(queue->identity());
    if (member->online() || queue->hung()) std::erase(paths, queue->identity().path);
  }
  std::erase_if(paths, [this](const std::string& path) RSFS_REQUIRES(mutex_) {
    return pool_.executor().now() < shunned_until_[path];
  });

  const Options& options = pool_.options();
  std::vector<Probe> probes;
  for (Probe& probe : open_directories(paths, members.size(), options, options.slow_after)) {
    if (probe.status.is(ErrorKind::kTimedOut)) {
      shunned_until_[probe.path] = pool_.executor().now() + options.dead_after;
    } else if (!probe.queue) {
      visits_.erase(probe.path);
      probes.push_back(std::move(probe));
    } else if (held.push_back(probe.queue->identity()); !check_distinct(held)) {
      held.pop_back();
    } else if (is_worth_a_look(probe, retry)) {
      probes.push_back(std::move(probe));
    }
  }
  lock_and_read(probes, options);
  for (const Probe& probe : probes) {
    // Labels that cannot be read just now are worth another try.
    const Contents& found = probe.contents;
    const bool is_unreadable =
        !probe.status || (!found.empty && found.latest() == nullptr && found.foreign_name.empty());
    if (probe.queue && is_unreadable) visits_[probe.path].vacant_at.reset();
  }
  return probes;
}

// Reading the labels wakes a disk, so it needs a reason: the directory or its names are new, or it
// is time for one more try at a disk that has failed. A dead filesystem only gives its error.
bool MemberMonitor::is_worth_a_look(Probe& probe, Retry retry) {
  auto asked = probe.queue->start([](disk::Disk& disk) -> Result<std::pair<std::uint64_t, bool>> {
    return std::pair(RSFS_TRY(disk.presence()), RSFS_TRY(disk.space()).read_only);
  });
  if (!asked.wait_until(Clock::now() + pool_.options().slow_after)) return false;
  const auto answer = asked.wait();
  if (!answer) {
    probe.status = answer.error();
    visits_.erase(probe.path);
    close_directories({&probe, 1}, pool_.options());
    return true;
  }
  const auto [stamp, is_read_only] = *answer;

  const Instant now = pool_.executor().now();
  const std::tuple directory(probe.queue->identity().device, probe.queue->identity().inode,
                             is_read_only);
  Visit& visit = visits_[probe.path];
  const bool was_steady = visit.pause <= kLongestPause && now > visit.next_try + kLongestPause;
  if (retry == Retry::kAlways || visit.directory != directory) {
    visit = {directory};
  } else if (visit.vacant_at) {
    return std::exchange(visit.vacant_at, stamp) != stamp;
  } else if (was_steady) {
    visit.pause = {};
  } else if (visit.pause > kLongestPause || (retry == Retry::kWhenDue && now < visit.next_try)) {
    return false;
  }
  visit.vacant_at = stamp;
  visit.pause = std::max(kShortestPause, 2 * visit.pause);
  visit.next_try = now + visit.pause;
  return true;
}

Status MemberMonitor::offer(const MemberRecord& record, Probe& probe, Approve approve) {
  Member& member = pool_.member(record.id);
  if (member.online() || !probe.queue) return {};
  const bool is_back = is_own(probe.contents, member);
  if (is_back ? member.offline.load() : record.leaving) return {};
  if (!is_back) RSFS_TRY(approve(record, probe));
  visits_.erase(probe.path);
  const std::string path = probe.path;
  Status taken = take_back(member, std::exchange(probe, {}));
  if (!taken.is(ErrorKind::kReadOnly)) return taken;
  return fail(taken.error(), "{}: {}", path, taken.error().text());
}

std::vector<Error> MemberMonitor::adopt(const std::vector<std::string>& paths,
                                        std::optional<MemberId> only, Approve approve) {
  const Lock lock(mutex_);
  const Superblock superblock = pool_.superblock();
  std::vector<MemberRecord> lost;
  std::vector<std::string> candidates = paths;
  for (const MemberRecord& record : superblock.members) {
    Member& member = pool_.member(record.id);
    if (member.online() || record.id != only.value_or(record.id)) continue;
    let_go(member);
    lost.push_back(record);
    if (record.path_trusted) candidates.push_back(record.path);
  }

  std::map<MemberId, Error> refusals;
  std::vector<Probe> probes = probe_unused(std::move(candidates), Retry::kAlways);
  for (const bool anywhere : {false, true}) {
    for (const MemberRecord& record : lost) {
      for (Probe& probe : probes) {
        // A directory at one member's place is not for another.
        const MemberRecord* owner = superblock.find(probe.real_path());
        if (owner == nullptr ? !anywhere : owner->id != record.id) continue;
        if (const Status taken = offer(record, probe, approve); !taken)
          refusals.emplace(record.id, taken.error());
      }
    }
  }
  close_directories(probes, pool_.options());

  (void)
      pool_.publish_if_changed();  // A failure leaves them out of use, which the caller will find.
  std::vector<Error> standing;
  for (auto& [id, refusal] : refusals) {
    if (!pool_.member(id).online()) standing.push_back(std::move(refusal));
  }
  return standing;
}

}  // namespace rsfs::pool
