#include "fs/pool/pool.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/base/random.hpp"
#include "fs/pool/intake.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::pool {
namespace {

void occupy(Member& member, Member::State state, Probe probe, std::string reason) {
  member.spare_label = probe.contents.spare_label();
  member.has_ballast = probe.contents.has_ballast;
  member.has_aside = probe.contents.has_aside;
  member.set_space(probe.contents.space, member.freed_bytes());
  member.set(state, state == Member::State::kMissing ? nullptr : std::move(probe.drive),
             std::move(reason));
}

}  // namespace

Result<std::unique_ptr<Pool>> Pool::create(const Options& options, Shape shape) {
  RSFS_TRY(check_shape(shape, options.paths.size()));
  std::vector<Probe> probes = RSFS_TRY(claim_empty(options.paths, {}, {}, options));
  std::unique_ptr<Pool> pool(new Pool(options, PoolId{random_bits()}));
  pool->root_ = {.pool = pool->id_, .shape = shape, .host = options.host};
  for (Probe& probe : probes) pool->enrol(std::move(probe));
  const std::lock_guard lock(pool->mutex_);
  pool->reconsider();
  return pool;
}

Result<std::unique_ptr<Pool>> Pool::open(const Options& options) {
  Assembly assembly = RSFS_TRY(assemble(options));
  Election& election = assembly.election;
  std::unique_ptr<Pool> pool(new Pool(options, election.root.pool));
  pool->read_only_ = options.read_only || !assembly.read_only_reason.empty();
  pool->read_only_reason_ = assembly.read_only_reason;
  pool->warnings_ = std::move(assembly.warnings);
  pool->paths_ = std::move(assembly.paths);
  if (pool->read_only_ && !options.read_only) {
    pool->warnings_.push_back("the pool is read-only: " + assembly.read_only_reason);
  }
  pool->root_ = election.root;
  for (const Root& proposal : election.proposals) descend(pool->root_, proposal);
  if (assembly.forced) {
    pool->root_.keep_strays = true;
  } else {
    pool->electorates_ = std::move(election.proposals);
    pool->electorates_.push_back(election.root);
  }
  for (auto& [id, seat] : assembly.seats) {
    const bool adopted = seat.adopted && !pool->read_only_;
    if (adopted && seat.state == Member::State::kMissing) pool->adopted_.push_back(id);
    occupy(pool->member(id), adopted ? Member::State::kOnline : seat.state, std::move(seat.probe),
           adopted ? "" : std::move(seat.reason));
  }
  const std::lock_guard lock(pool->mutex_);
  pool->reconsider();
  return pool;
}

void Pool::let_go() {
  std::vector<std::shared_ptr<Drive>> drives;
  for (const Member* each : members()) {
    if (auto drive = each->drive()) drives.push_back(std::move(drive));
  }
  close_drives(drives, options_);
}

Root Pool::root() const {
  const std::lock_guard lock(mutex_);
  return root_;
}

Shape Pool::shape() const {
  const std::lock_guard lock(mutex_);
  return root_.shape;
}

Budget Pool::budget() const {
  const std::lock_guard lock(mutex_);
  return Budget(smallest_member_bytes_, metadata_bytes_);
}

void Pool::set_metadata_bytes(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  metadata_bytes_ = bytes;
}

bool Pool::has_feature(ReadFeature feature) const {
  const std::lock_guard lock(mutex_);
  return (root_.features_to_read & feature) != 0;
}

Member& Pool::member(MemberId id) const {
  const std::lock_guard lock(mutex_);
  return members_.try_emplace(id, id).first->second;
}

std::vector<Member*> Pool::members() const {
  const std::lock_guard lock(mutex_);
  std::vector<Member*> all;
  for (const RootMember& each : root_.members) all.push_back(&members_.at(each.id));
  return all;
}

std::string Pool::path_of(MemberId id) const {
  const std::lock_guard lock(mutex_);
  const RootMember* found = root_.find(id);
  return found != nullptr ? found->path : fmt::format("member {}", raw(id));
}

bool Pool::takes_files(MemberId id) const {
  const std::lock_guard lock(mutex_);
  const RootMember* found = root_.find(id);
  return found != nullptr && is_ready(id) && !(found->leaving && can_spare(*found));
}

bool Pool::is_leaving(MemberId id) const {
  const std::lock_guard lock(mutex_);
  const RootMember* found = root_.find(id);
  return found != nullptr && found->leaving;
}

std::uint32_t Pool::count_out(std::span<const MemberId> ids) const {
  const auto is_out = [this](MemberId id) { return !member(id).online(); };
  return static_cast<std::uint32_t>(std::ranges::count_if(ids, is_out));
}

bool Pool::is_in_memory() const {
  return std::ranges::all_of(members(), [](const Member* each) {
    const auto drive = each->drive();
    return !drive || drive->identity().in_memory;
  });
}

bool Pool::is_ready(MemberId id) const {
  return members_.at(id).online() && !members_.at(id).newcomer;
}

// Its heir must be able to serve, or that one's if it is leaving too. With no heir, the others must
// be enough for the shape.
bool Pool::can_spare(const RootMember& leaver) const {
  const RootMember* heir = root_.find(leaver.heir);
  for (std::size_t steps = 0; heir != nullptr && steps < root_.members.size(); ++steps) {
    if (!heir->leaving) return is_ready(heir->id);
    heir = root_.find(heir->heir);
  }
  const auto stays = [this](const RootMember& each) { return !each.leaving && is_ready(each.id); };
  return std::ranges::count_if(root_.members, stays) >= long{root_.shape.width()};
}

std::vector<std::string> Pool::paths() const {
  const std::lock_guard lock(mutex_);
  return paths_;
}

Status Pool::writable() const {
  if (writable_) return {};
  const std::string reason = obstacle();
  if (!read_only_) return fail(EIO, "the pool has stopped writing: {}", reason);
  return fail(EROFS, "the pool is read-only{}{}", reason.empty() ? "" : ": ", reason);
}

std::string Pool::obstacle() const {
  const std::lock_guard lock(mutex_);
  return read_only_reason_.empty() ? stopped_reason_ : read_only_reason_;
}

void Pool::make_read_only(const std::string& reason) {
  const std::lock_guard lock(mutex_);
  if (read_only_reason_.empty()) read_only_reason_ = reason;
  writable_ = false;
  if (read_only_.exchange(true)) return;
  notify(Event::Kind::kWritesStopped, Priority::kCritical, "the pool is read-only: " + reason);
}

void Pool::note_damaged_metadata(const std::string& reason) {
  metadata_damaged_ = true;
  make_read_only(reason);
}

void Pool::keep_strays() {
  const std::lock_guard lock(mutex_);
  root_.keep_strays = true;
}

Status Pool::check_write(Member& member, Status outcome) {
  if (outcome) return outcome;
  if (outcome.code() == ENOSPC) {
    ++overflows_;
    drop_ballast(member);
  } else if (member.online() && outcome.code() != ECANCELED) {
    ++member.errors.writes;
    mark_out(member, outcome.error().text());
  }
  return outcome;
}

void Pool::mark_out(Member& member, const std::string& reason) {
  const std::lock_guard lock(mutex_);
  if (!member.online()) return;
  const std::shared_ptr<Drive> drive = member.drive();
  member.set(Member::State::kFailed, drive, reason);
  drive->cancel();
  if (RootMember* record = root_.find(member.id())) {
    record->complete = false;
    notify(Event::Kind::kMemberLost, Priority::kError,
           fmt::format("{} is out of use: {}", record->path, reason), record->path);
  }
  ++version_;
  reconsider();
}

void Pool::mark_incomplete(MemberId id) {
  const std::lock_guard lock(mutex_);
  if (RootMember* record = root_.find(id)) record->complete = false;
  published_version_ = 0;
}

void Pool::note_lost_files(Member& member) {
  if (!read_only_) (void)check_write(member, member.change(make_directories).wait());
  const std::lock_guard lock(mutex_);
  RootMember* record = root_.find(member.id());
  if (record == nullptr || !member.online()) return;
  record->complete = false;
  member.set(Member::State::kOnline, member.drive(), "");
  ++version_;
}

void Pool::seat(Member& member, Member::State state, Probe probe, std::string reason) {
  const std::lock_guard lock(mutex_);
  RootMember* record = root_.find(member.id());
  if (record == nullptr) return;
  record->complete = false;
  if (state == Member::State::kOnline) {
    member.newcomer = probe.contents.latest() == nullptr;
    record->path = probe.real_path();
    record->path_trusted = true;
    record->mountpoint = probe.drive->identity().mountpoint;
    if (std::ranges::count(paths_, probe.path) == 0) paths_.push_back(probe.path);
    notify(Event::Kind::kMemberReturned, Priority::kNotice, record->path + " is in use again",
           record->path);
  }
  occupy(member, state, std::move(probe), std::move(reason));
  ++version_;
  reconsider();
}

void Pool::enrol(Probe probe) {
  const std::lock_guard lock(mutex_);
  const MemberId id = std::exchange(root_.next_member, successor(root_.next_member));
  root_.members.push_back(
      {.id = id, .path = probe.real_path(), .mountpoint = probe.drive->identity().mountpoint});
  paths_.push_back(probe.path);
  occupy(members_.try_emplace(id, id).first->second, Member::State::kOnline, std::move(probe), "");
}

Status Pool::add(std::vector<Probe> probes,
                 FunctionRef<void(Root&, const std::vector<MemberId>&)> change) {
  RSFS_TRY(writable());
  // A directory that cannot be written to is refused here, and does not become a failed member.
  for (const Probe& probe : probes) RSFS_TRY(probe.drive->start(make_directories).wait());
  const std::lock_guard publishing(publish_mutex_);
  std::vector<MemberId> ids;
  for (Probe& probe : probes) {
    ids.push_back(root().next_member);
    member(ids.back()).newcomer = true;
    enrol(std::move(probe));
  }
  {
    const std::lock_guard lock(mutex_);
    change(root_, ids);
    ++version_;
    reconsider();
  }
  return publish_locked();
}

Status Pool::prepare() {
  RSFS_TRY(writable());
  std::vector<std::pair<Member*, Pending<Status>>> writes;
  for (Member* each : members()) writes.emplace_back(each, each->change(make_directories));
  for (auto& [each, write] : writes) {
    if (const Status outcome = write.wait(); !outcome) mark_out(*each, outcome.error().text());
  }
  return writable();
}

Status Pool::publish(FunctionRef<void(Root&)> change) {
  const std::lock_guard publishing(publish_mutex_);
  RSFS_TRY(writable());
  {
    const std::lock_guard lock(mutex_);
    const auto plan = [this] {
      return std::tuple(root_.shape, root_.members.size(),
                        std::ranges::count(root_.members, true, &RootMember::leaving));
    };
    const auto before = plan();
    change(root_);
    if (plan() != before) ++version_;
    published_version_ = 0;
    reconsider();
  }
  return publish_locked();
}

Status Pool::drop(MemberId id, bool erase) {
  RSFS_TRY(publish([&](Root& root) {
    if (const RootMember* going = root.find(id)) std::erase(paths_, std::string(going->path));
    std::erase_if(root.members, [&](const RootMember& each) { return each.id == id; });
  }));
  Member& gone = member(id);
  const Status erased = erase ? gone.change(erase_member, Drive::Lane::kInOrder).wait() : Status();
  if (!erased && gone.online()) log(Priority::kWarning, "{}", erased.error().text());
  const std::shared_ptr<Drive> drive = gone.drive();
  gone.set(Member::State::kMissing, nullptr, "it was removed");
  if (drive) close_drives({&drive, 1}, options_);
  return {};
}

Status Pool::settle() {
  if (published_version_ == version_) return writable();
  const std::lock_guard publishing(publish_mutex_);
  return published_version_ == version_ ? writable() : publish_locked();
}

// Each further attempt follows the loss of a member or the arrival of one, so this ends.
Status Pool::publish_locked() {
  while (true) {
    RSFS_TRY(writable());
    std::unique_lock lock(mutex_);
    const std::uint64_t version = version_;
    const std::set<MemberId> to = online();
    std::set<MemberId> newcomers = to;
    std::erase_if(newcomers, [this](MemberId id) { return !members_.at(id).newcomer; });
    propose(root_, RootId{random_bits()}, to, newcomers);
    Root root = root_;
    electorates_.push_back(root);
    lock.unlock();

    if (!send(root, to, 0)) continue;
    root.confirmed = true;
    if (!send(root, to, 1) || !send(root, to, 0)) continue;

    lock.lock();
    root_.confirmed = true;
    electorates_ = {std::move(root)};
    reconsider();
    published_version_ = version;
    if (newcomers.empty()) return {};
    for (const MemberId id : newcomers) members_.at(id).newcomer = false;
    ++version_;
  }
}

// Turn 0 goes to each member's spare label file, and turn 1 to its other one.
bool Pool::send(const Root& root, const std::set<MemberId>& to, std::size_t turn) {
  std::vector<std::pair<Member*, Pending<Status>>> writes;
  for (const MemberId id : to) {
    Member& target = member(id);
    const std::size_t slot = (target.spare_label + turn) % 2;
    const auto write = [slot, bytes = encode_label_file(id, root)](disk::Disk& disk) {
      return write_label_file(disk, slot, bytes);
    };
    writes.emplace_back(&target, target.change(write));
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
  const std::lock_guard publishing(publish_mutex_);
  const auto count = member
                         .ask([id = member.id(), root = root()](disk::Disk& disk) {
                           return pool::count_bad_label_blocks(disk, id, root);
                         })
                         .wait();
  return count ? *count : 1;
}

std::set<MemberId> Pool::online() const {
  std::set<MemberId> ids;
  for (const RootMember& each : root_.members) {
    if (members_.at(each.id).online()) ids.insert(each.id);
  }
  return ids;
}

// Works out again all that follows from the members' states.
void Pool::reconsider() {
  const std::set<MemberId> present = online();
  std::vector<std::string> out;
  std::vector<Member*> in;
  for (const RootMember& each : root_.members) {
    if (present.contains(each.id)) {
      in.push_back(&members_.at(each.id));
    } else {
      out.push_back(each.path);
    }
  }
  if (!in.empty()) smallest_member_bytes_ = smallest_share(in);

  std::string reason;
  if (out.size() > root_.shape.m || present.empty()) {
    reason = fmt::format("too many disks are out ({})", fmt::join(out, ", "));
  } else if (!std::ranges::all_of(electorates_,
                                  [&](auto& root) { return has_half(root, present); })) {
    reason = fmt::format("more than half of the members are out ({})", fmt::join(out, ", "));
  }
  if (!read_only_ && stopped_reason_.empty() && !reason.empty()) {
    notify(Event::Kind::kWritesStopped, Priority::kCritical,
           "the pool has stopped writing: " + reason + ". It goes on when they return");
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
