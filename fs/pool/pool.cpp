#include "fs/pool/pool.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/base/random.hpp"
#include "fs/pool/join_check.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::pool {
namespace {

void occupy(Member& member, Member::State state, Probe probe, std::string reason) {
  member.spare_label = probe.contents.spare_label();
  member.has_ballast = probe.contents.has_ballast;
  member.has_aside = probe.contents.has_aside;
  member.set_space(probe.contents.space, member.freed_bytes());
  member.set(state, state == Member::State::kMissing ? nullptr : std::move(probe.queue),
             std::move(reason));
}

}  // namespace

Result<std::unique_ptr<Pool>> Pool::create(const Options& options, Shape shape) {
  RSFS_TRY(check_shape(shape, options.paths.size()));
  std::vector<Probe> probes = RSFS_TRY(claim_empty(options.paths, {}, {}, options));
  std::unique_ptr<Pool> pool(new Pool(options, PoolId{random_bits()}));
  Lock lock(pool->mutex_);
  pool->superblock_ = {.pool = pool->id_, .shape = shape, .host = options.host};
  lock.unlock();
  for (Probe& probe : probes) pool->add_record(std::move(probe));
  lock.lock();
  pool->update_writability();
  return pool;
}

Result<std::unique_ptr<Pool>> Pool::open(const Options& options) {
  Assembly assembly = RSFS_TRY(assemble(options));
  Election& election = assembly.election;
  std::unique_ptr<Pool> pool(new Pool(options, election.superblock.pool));
  const Lock lock(pool->mutex_);
  pool->read_only_ = options.read_only || !assembly.read_only_reason.empty();
  pool->read_only_reason_ = assembly.read_only_reason;
  pool->warnings_ = std::move(assembly.warnings);
  pool->paths_ = std::move(assembly.paths);
  if (pool->read_only_ && !options.read_only) {
    pool->warnings_.push_back("the pool is read-only: " + assembly.read_only_reason);
  }
  pool->superblock_ = election.superblock;
  for (const Superblock& proposal : election.proposals) descend(pool->superblock_, proposal);
  if (assembly.forced) {
    pool->superblock_.keep_unknown_files = true;
  } else {
    pool->electorates_ = std::move(election.proposals);
    pool->electorates_.push_back(election.superblock);
  }
  for (auto& [id, match] : assembly.matches) {
    const bool adopted = match.adopted && !pool->read_only_;
    if (adopted && match.state == Member::State::kMissing) pool->adopted_.push_back(id);
    occupy(pool->members_.try_emplace(id, id).first->second,
           adopted ? Member::State::kOnline : match.state, std::move(match.probe),
           adopted ? "" : std::move(match.reason));
  }
  pool->update_writability();
  return pool;
}

void Pool::close_members() {
  std::vector<std::shared_ptr<IoQueue>> queues;
  for (const Member* each : members()) {
    if (auto queue = each->queue()) queues.push_back(std::move(queue));
  }
  close_queues(queues, options_);
}

Superblock Pool::superblock() const {
  const Lock lock(mutex_);
  return superblock_;
}

Shape Pool::shape() const {
  const Lock lock(mutex_);
  return superblock_.shape;
}

SpaceBudget Pool::budget() const {
  const Lock lock(mutex_);
  return SpaceBudget(smallest_member_bytes_, metadata_bytes_);
}

void Pool::set_metadata_bytes(std::uint64_t bytes) {
  const Lock lock(mutex_);
  metadata_bytes_ = bytes;
}

bool Pool::has_feature(ReadFeature feature) const {
  const Lock lock(mutex_);
  return (superblock_.features_to_read & feature) != 0;
}

Status Pool::use_feature(WriteFeature feature) {
  if ((superblock().features_to_write & feature) != 0) return publish_if_changed();
  return publish([feature](Superblock& superblock) { superblock.features_to_write |= feature; });
}

Member& Pool::member(MemberId id) const {
  const Lock lock(mutex_);
  return members_.try_emplace(id, id).first->second;
}

std::vector<Member*> Pool::members() const {
  const Lock lock(mutex_);
  std::vector<Member*> all;
  for (const MemberRecord& each : superblock_.members) all.push_back(&members_.at(each.id));
  return all;
}

std::string Pool::path_of(MemberId id) const {
  const Lock lock(mutex_);
  const MemberRecord* found = superblock_.find(id);
  return found != nullptr ? found->path : fmt::format("member {}", raw(id));
}

bool Pool::takes_files(MemberId id) const {
  const Lock lock(mutex_);
  const MemberRecord* found = superblock_.find(id);
  return found != nullptr && is_ready(id) && !(found->leaving && can_spare(*found));
}

bool Pool::is_leaving(MemberId id) const {
  const Lock lock(mutex_);
  const MemberRecord* found = superblock_.find(id);
  return found != nullptr && found->leaving;
}

std::uint32_t Pool::count_out(std::span<const MemberId> ids) const {
  const auto is_out = [this](MemberId id) { return !member(id).online(); };
  return static_cast<std::uint32_t>(std::ranges::count_if(ids, is_out));
}

std::set<MemberId> Pool::members_out() const {
  std::set<MemberId> out;
  for (const Member* each : members()) {
    if (!each->online()) out.insert(each->id());
  }
  return out;
}

bool Pool::all_online() const {
  const Lock lock(mutex_);
  return std::ranges::all_of(superblock_.members,
                             [this](const MemberRecord& record) RSFS_REQUIRES(mutex_) {
                               return record.leaving || members_.at(record.id).online();
                             });
}

bool Pool::is_ready(MemberId id) const {
  return members_.at(id).online() && !members_.at(id).joining;
}

// A draining member can be spared if the last of its chain of replacements is ready. With no
// replacement, the other members must be enough for the shape.
bool Pool::can_spare(const MemberRecord& draining) const {
  const MemberRecord* replacement = superblock_.find(draining.replacement);
  for (std::size_t steps = 0; replacement != nullptr && steps < superblock_.members.size();
       ++steps) {
    if (!replacement->leaving) return is_ready(replacement->id);
    replacement = superblock_.find(replacement->replacement);
  }
  const auto stays = [this](const MemberRecord& each)
                         RSFS_REQUIRES(mutex_) { return !each.leaving && is_ready(each.id); };
  return std::ranges::count_if(superblock_.members, stays) >= long{superblock_.shape.width()};
}

std::vector<std::string> Pool::paths() const {
  const Lock lock(mutex_);
  return paths_;
}

Status Pool::writable() const {
  if (writable_) return {};
  const std::string reason = why_not_writable();
  if (!read_only_) return fail(EIO, "the pool has stopped writing: {}", reason);
  return fail(EROFS, "the pool is read-only{}{}", reason.empty() ? "" : ": ", reason);
}

std::string Pool::why_not_writable() const {
  const Lock lock(mutex_);
  return read_only_reason_.empty() ? stopped_reason_ : read_only_reason_;
}

void Pool::make_read_only(const std::string& reason) {
  const Lock lock(mutex_);
  if (read_only_reason_.empty()) read_only_reason_ = reason;
  writable_ = false;
  if (read_only_.exchange(true)) return;
  notify(Event::Kind::kWritesStopped, Priority::kCritical, "the pool is read-only: " + reason);
}

void Pool::note_damaged_metadata(const std::string& reason) {
  metadata_damaged_ = true;
  make_read_only(reason);
}

void Pool::keep_unknown_files() {
  const Lock lock(mutex_);
  superblock_.keep_unknown_files = true;
}

Status Pool::check_write(Member& member, Status outcome) {
  if (outcome) {
    member.written_at = executor().now();
  } else if (outcome.is(ErrorKind::kDiskFull)) {
    ++overflows_;
    drop_ballast(member);
  } else if (member.online() && !outcome.is(ErrorKind::kMemberOffline)) {
    ++member.errors.writes;
    mark_out(member, outcome.error().text());
  }
  return outcome;
}

// A disk that loses power may lose writes that it had confirmed, so its last minutes of writing are
// in doubt. Nothing lists the files that were repaired, or written before this mount.
void Pool::note_departure(Member& member, MemberRecord& record) {
  constexpr Duration kInDoubt = std::chrono::minutes(2);
  if (!std::exchange(record.complete, false)) return;
  const Instant written_at = member.written_at;
  const bool is_listed = written_at > std::max(opened_at_, member.repaired_at.load()) + kInDoubt;
  member.whole_until = is_listed ? written_at - kInDoubt : Instant::min();
}

void Pool::mark_out(Member& member, const std::string& reason) {
  const Lock lock(mutex_);
  if (!member.online()) return;
  const std::shared_ptr<IoQueue> queue = member.queue();
  member.set(Member::State::kFailed, queue, reason);
  queue->cancel();
  if (MemberRecord* record = superblock_.find(member.id())) {
    note_departure(member, *record);
    notify(Event::Kind::kMemberLost, Priority::kError,
           fmt::format("{} is out of use: {}", record->path, reason), record->path);
  }
  ++version_;
  update_writability();
}

void Pool::mark_incomplete(MemberId id) {
  const Lock lock(mutex_);
  if (MemberRecord* record = superblock_.find(id)) record->complete = false;
  ++members_.at(id).times_found_incomplete;
  members_.at(id).whole_until = Instant::min();
  published_version_ = 0;
}

void Pool::note_lost_files(Member& member) {
  if (!read_only_) (void)check_write(member, member.submit_write(make_directories).wait());
  const Lock lock(mutex_);
  MemberRecord* record = superblock_.find(member.id());
  if (record == nullptr || !member.online()) return;
  record->complete = false;
  member.whole_until = Instant::min();
  member.set(Member::State::kOnline, member.queue(), "");
  ++version_;
}

void Pool::set_state(Member& member, Member::State state, Probe probe, std::string reason) {
  const Lock lock(mutex_);
  MemberRecord* record = superblock_.find(member.id());
  if (record == nullptr) return;
  if (member.online()) note_departure(member, *record);
  record->complete = false;
  if (state == Member::State::kOnline) {
    member.joining = probe.contents.latest() == nullptr;
    if (member.joining) member.whole_until = Instant::min();
    record->path = probe.real_path();
    record->path_trusted = true;
    record->mountpoint = probe.queue->identity().mountpoint;
    if (std::ranges::count(paths_, probe.path) == 0) paths_.push_back(probe.path);
    notify(Event::Kind::kMemberReturned, Priority::kNotice, record->path + " is online again",
           record->path);
  }
  occupy(member, state, std::move(probe), std::move(reason));
  ++version_;
  update_writability();
}

void Pool::add_record(Probe probe) {
  const Lock lock(mutex_);
  const MemberId id = std::exchange(superblock_.next_member, successor(superblock_.next_member));
  superblock_.members.push_back(
      {.id = id, .path = probe.real_path(), .mountpoint = probe.queue->identity().mountpoint});
  paths_.push_back(probe.path);
  occupy(members_.try_emplace(id, id).first->second, Member::State::kOnline, std::move(probe), "");
}

Status Pool::add(std::vector<Probe> probes,
                 FunctionRef<void(Superblock&, const std::vector<MemberId>&)> change) {
  RSFS_TRY(writable());
  // A directory that cannot be written to is refused here, and does not become a failed member.
  for (const Probe& probe : probes) RSFS_TRY(probe.queue->start(make_directories).wait());
  const Lock publishing(publish_mutex_);
  std::vector<MemberId> ids;
  for (Probe& probe : probes) {
    ids.push_back(superblock().next_member);
    member(ids.back()).joining = true;
    add_record(std::move(probe));
  }
  {
    const Lock lock(mutex_);
    change(superblock_, ids);
    ++version_;
    update_writability();
  }
  return publish_locked();
}

Status Pool::prepare() {
  RSFS_TRY(writable());
  std::vector<std::pair<Member*, Pending<Status>>> writes;
  for (Member* each : members()) writes.emplace_back(each, each->submit_write(make_directories));
  for (auto& [each, write] : writes) {
    if (const Status outcome = write.wait(); !outcome) mark_out(*each, outcome.error().text());
  }
  return writable();
}

Status Pool::publish(FunctionRef<void(Superblock&)> change) {
  const Lock publishing(publish_mutex_);
  RSFS_TRY(writable());
  {
    const Lock lock(mutex_);
    const auto plan = [this]() RSFS_REQUIRES(mutex_) {
      std::vector<std::tuple<MemberId, bool, MemberId>> members;
      for (const MemberRecord& each : superblock_.members) {
        members.emplace_back(each.id, each.leaving, each.replacement);
      }
      return std::pair(superblock_.shape, members);
    };
    const auto before = plan();
    change(superblock_);
    if (plan() != before) ++version_;
    published_version_ = 0;
    update_writability();
  }
  return publish_locked();
}

Status Pool::drop(MemberId id, bool erase) {
  RSFS_TRY(publish([&](Superblock& superblock) {
    mutex_.assume_held();  // publish() runs the change under the mutex.
    if (const MemberRecord* going = superblock.find(id))
      std::erase(paths_, std::string(going->path));
    std::erase_if(superblock.members, [&](const MemberRecord& each) { return each.id == id; });
  }));
  Member& gone = member(id);
  const Status erased =
      erase ? gone.submit_write(erase_member, IoQueue::Order::kInOrder).wait() : Status();
  if (!erased && gone.online()) log(Priority::kWarning, "{}", erased.error().text());
  const std::shared_ptr<IoQueue> queue = gone.queue();
  gone.set(Member::State::kMissing, nullptr, "it was removed");
  if (queue) close_queues({&queue, 1}, options_);
  return {};
}

Status Pool::publish_if_changed() {
  if (published_version_ == version_) return writable();
  const Lock publishing(publish_mutex_);
  return published_version_ == version_ ? writable() : publish_locked();
}

// Each further attempt follows the loss of a member or the arrival of one, so this ends.
Status Pool::publish_locked() {
  while (true) {
    RSFS_TRY(writable());
    Lock lock(mutex_);
    const std::uint64_t version = version_;
    const std::set<MemberId> to = online();
    std::set<MemberId> joining = to;
    std::erase_if(joining,
                  [this](MemberId id) RSFS_REQUIRES(mutex_) { return !members_.at(id).joining; });
    propose(superblock_, SuperblockId{random_bits()}, to, joining);
    Superblock superblock = superblock_;
    electorates_.push_back(superblock);
    lock.unlock();

    if (!send(superblock, to, 0)) continue;
    superblock.confirmed = true;
    if (!send(superblock, to, 1) || !send(superblock, to, 0)) continue;

    lock.lock();
    superblock_.confirmed = true;
    electorates_ = {std::move(superblock)};
    update_writability();
    published_version_ = version;
    if (joining.empty()) return {};
    for (const MemberId id : joining) members_.at(id).joining = false;
    ++version_;
  }
}

// Turn 0 goes to each member's spare label file, and turn 1 to its other one.
bool Pool::send(const Superblock& superblock, const std::set<MemberId>& to, std::size_t turn) {
  std::vector<std::pair<Member*, Pending<Status>>> writes;
  for (const MemberId id : to) {
    Member& target = member(id);
    const std::size_t slot = (target.spare_label + turn) % 2;
    const auto write = [slot, bytes = encode_label_file(id, superblock)](disk::Disk& disk) {
      return write_label_file(disk, slot, bytes);
    };
    writes.emplace_back(&target, target.submit_write(write));
  }
  bool all = true;
  for (auto& [target, write] : writes) {
    const Status outcome = check_write(*target, write.wait());
    if (!outcome) mark_out(*target, outcome.error().text());
    all = all && outcome.ok();
  }
  return all;
}

std::uint64_t Pool::count_bad_label_blocks(Member& member) {
  const Lock publishing(publish_mutex_);
  const auto count =
      member
          .submit_read([id = member.id(), superblock = superblock()](disk::Disk& disk) {
            return pool::count_bad_label_blocks(disk, id, superblock);
          })
          .wait();
  return count ? *count : 1;
}

std::set<MemberId> Pool::online() const {
  std::set<MemberId> ids;
  for (const MemberRecord& each : superblock_.members) {
    if (members_.at(each.id).online()) ids.insert(each.id);
  }
  return ids;
}

// Recomputes from the members' states whether the pool may write, and reports any change.
void Pool::update_writability() {
  const std::set<MemberId> present = online();
  std::vector<std::string> out;
  std::vector<Member*> in;
  for (const MemberRecord& each : superblock_.members) {
    if (present.contains(each.id)) {
      in.push_back(&members_.at(each.id));
    } else {
      out.push_back(each.path);
    }
  }
  if (!in.empty()) smallest_member_bytes_ = smallest_share(in);

  std::string reason;
  if (out.size() > superblock_.shape.m || present.empty()) {
    reason = fmt::format("too many disks are out ({})", fmt::join(out, ", "));
  } else if (!std::ranges::all_of(
                 electorates_, [&](auto& superblock) { return has_half(superblock, present); })) {
    reason = fmt::format("more than half of the members are out ({})", fmt::join(out, ", "));
  }
  if (!read_only_ && stopped_reason_.empty() && !reason.empty()) {
    notify(Event::Kind::kWritesStopped, Priority::kCritical,
           "the pool has stopped writing: " + reason + ". Writing resumes when the disks are back");
  } else if (!read_only_ && !stopped_reason_.empty() && reason.empty()) {
    notify(Event::Kind::kWritesResumed, Priority::kNotice, "the pool is writing again");
  }
  stopped_reason_ = std::move(reason);
  writable_ = !read_only_ && stopped_reason_.empty();
}

void Pool::notify(Event::Kind kind, Priority priority, std::string message,
                  std::string member) const {
  if (options_.on_event) {
    options_.on_event({kind, priority, std::move(message), std::move(member)});
  } else {
    log_line(priority, message);
  }
}

}  // namespace rsfs::pool
