#include "fs/relocate/migrator.hpp"

#include <algorithm>

namespace rsfs::relocate {

struct Migrator::Goal {
  pool::Shape shape;                     // The shape that a new segment would get.
  bool any_shape_matters = false;        // If false, only segments with too little parity move.
  std::map<MemberId, MemberId> leaving;  // Each leaving member, and its replacement.

  std::uint64_t pool_version = 0;  // The goal is outdated once the pool's version differs.

  [[nodiscard]] bool wants_shape(const segment::Layout& layout) const {
    return any_shape_matters ? layout.shape != shape : layout.shape.m < shape.m;
  }
  [[nodiscard]] bool wants(const segment::Layout& layout) const {
    return wants_shape(layout) || std::ranges::any_of(layout.members, [this](MemberId member) {
             return leaving.contains(member);
           });
  }
};

Migrator::Goal Migrator::goal() const {
  const std::uint64_t version = pool_.version();
  Goal goal{.shape = segments_.allocator().shape(), .pool_version = version};
  const pool::Superblock superblock = pool_.superblock();
  goal.any_shape_matters = pool_.all_online() && goal.shape == superblock.shape;
  for (const pool::MemberRecord& member : superblock.members) {
    if (member.leaving && !pool_.takes_files(member.id))
      goal.leaving[member.id] = member.replacement;
  }
  return goal;
}

bool Migrator::has_members_out(SegmentId segment) const {
  const auto info = segments_.table().find(segment);
  return info && pool_.count_out(info->segment.layout->members) > 0;
}

bool Migrator::has_work() const {
  const Goal now = goal();
  const auto must_wait = [this](SegmentId segment) { return has_members_out(segment); };
  return !now.leaving.empty() || !std::ranges::all_of(state_.unverified(), must_wait) ||
         std::ranges::any_of(segments_.table().layouts(),
                             [&](auto& each) { return now.wants(*each.first); });
}

std::string Migrator::find_obstacle() const {
  for (const pool::MemberRecord& member : pool_.superblock().members) {
    if (!member.leaving || !pool_.takes_files(member.id)) continue;
    return fmt::format(
        "cannot remove {} yet: too few disks are online. Reconnect or replace the failed disks, or "
        "add one",
        member.path);
  }
  return "";
}

std::string Migrator::describe_work() const {
  const pool::Superblock superblock = pool_.superblock();
  std::string name = "reshape";
  for (const pool::MemberRecord& member : superblock.members) {
    if (member.leaving && member.replacement != MemberId{}) return "replace";
    if (member.leaving) name = "remove";
  }
  return name;
}

std::uint64_t Migrator::bytes_not_in(pool::Shape shape) const {
  std::uint64_t bytes = 0;
  segments_.table().for_each([&](const segment::SegmentInfo& info) {
    if (info.segment.layout->shape != shape) bytes += info.usage.live_bytes;
    return true;
  });
  return bytes;
}

// When members or the shape change, there is a new goal, and other data may be the least protected.
Status Migrator::until_members_settle(FunctionRef<Status()> work) {
  while (true) {
    const std::uint64_t version = pool_.version();
    Status outcome = work();
    if (!outcome.is(ErrorKind::kTryAgain) || pool_.version() == version) return outcome;
  }
}

Status Migrator::run(jobs::JobContext& job) {
  return until_members_settle([&]() -> Status {
    RSFS_TRY(logs_.spread([&] { return job.rest(); }));
    RSFS_TRY(reach(goal(), job));
    RSFS_TRY(repairer_.verify_logs(job));
    return drop_drained(job);
  });
}

Status Migrator::restore_parity(jobs::JobContext& job) {
  return until_members_settle([&] {
    const Goal now = goal();
    return reach({.shape = now.shape, .pool_version = now.pool_version}, job);
  });
}

Status Migrator::rewrite(SegmentId segment) {
  const auto info = segments_.table().find(segment);
  if (info && !copier_.may_move(*info->segment.layout)) {
    return fail(ErrorKind::kTooFewMembers,
                "too few members are in use to move data without losing redundancy");
  }
  return copier_.evacuate({&segment, 1});
}

Status Migrator::reach(const Goal& goal, jobs::JobContext& job) {
  // Writes that were under way can add to a segment after it was emptied, so it may take a few
  // passes.
  constexpr int kMostPasses = 4;
  const auto wanted = [&](const auto& each) { return goal.wants(*each.first); };
  for (int pass = 0; pass < kMostPasses; ++pass) {
    segments_.appender().end_outdated();
    RSFS_TRY(database_.commit_and_free());
    if (std::ranges::none_of(segments_.table().layouts(), wanted)) return verify_moved(true, job);
    RSFS_TRY(run_pass(goal, job));
  }
  return fail(EIO,
              "some data could not be moved, because it is damaged: run rsfs-scrub, delete or "
              "restore the files that it lists, and try again");
}

Status Migrator::run_pass(const Goal& goal, jobs::JobContext& job) {
  std::vector<std::tuple<long, SegmentId, std::uint64_t>> work;
  std::uint64_t total = 0;
  segments_.table().for_each([&](const segment::SegmentInfo& info) {
    const segment::Layout& layout = *info.segment.layout;
    if (!goal.wants(layout)) return true;
    const long out = pool_.count_out(layout.members);
    // Where the shape stays, only the shards of leaving members move.
    const auto is_leaving = [&](MemberId member) { return goal.leaving.contains(member); };
    const auto shards =
        static_cast<std::uint64_t>(std::ranges::count_if(layout.members, is_leaving));
    const std::uint64_t bytes = goal.wants_shape(layout)
                                    ? info.usage.live_bytes
                                    : shards * segment::ShardGeometry(info.segment.rows).bytes();
    work.emplace_back(long{layout.shape.m} - out, info.segment.id, bytes);
    total += bytes;
    return true;
  });
  std::ranges::sort(work);  // The least protected first.
  job.begin(goal.leaving.empty() ? "reshape" : describe_work(), total);
  for (const auto& [margin, segment, bytes] : work) {
    Status status = migrate(segment, goal);
    while (status.is_full() && (RSFS_TRY(compactor_.step(Compactor::Effort::kThorough, job)) > 0 ||
                                RSFS_TRY(balance()) || logs_.shed_spare_copies())) {
      RSFS_TRY(job.rest());
      status = migrate(segment, goal);
    }
    if (status.is_full())
      return fail(ErrorKind::kPoolFull,
                  "the pool has run out of space: delete files or add a member, and try again");
    RSFS_TRY(status);
    RSFS_TRY(verify_moved(false, job));
    job.advance(bytes);
    RSFS_TRY(job.rest(bytes));
  }
  return {};
}

Status Migrator::migrate(SegmentId segment, const Goal& goal) {
  RSFS_TRY(pool_.writable());
  if (pool_.version() != goal.pool_version) return fail(ErrorKind::kTryAgain);
  {
    const std::optional<segment::Pin> pin = segments_.table().pin(segment);
    if (!pin || !goal.wants(*pin->segment.layout)) return {};
    if (pin->open) {
      pin->open->end();
      pin->open->flush();
    }
    if (const std::optional<segment::Layout> layout = plan(*pin, goal)) {
      segments_.prefetch({segment, 0, pin->segment.data_bytes()});
      // What cannot be read stays where it is, and the copier takes the rest.
      Status moved = repairer_.relayout(*pin, *layout);
      if (!moved.is(ErrorKind::kWouldLoseRows)) return moved;
    }
    const segment::Layout& layout = *pin->segment.layout;

    // Data that will take more space than it frees must stay out of the relocation reserve.
    const bool grows = goal.shape.takes_more_room_than(layout.shape);
    if (grows && !segments_.allocator().has_room(segment::Claimant::kUser, 0))
      return fail(ErrorKind::kPoolFull);
  }
  return rewrite(segment);
}

// Gives a layout that reaches or nears the goal by moving whole shards, if there is one.
std::optional<segment::Layout> Migrator::plan(const segment::Pin& pin, const Goal& goal) const {
  segment::Layout layout = *pin.segment.layout;
  const std::uint32_t rows = pin.rows();
  if (rows == 0) return std::nullopt;
  if (goal.wants_shape(layout)) {
    const pool::Shape shape =
        goal.any_shape_matters ? goal.shape : pool::Shape{layout.shape.k, goal.shape.m};
    if (pin.open || !segment::shares_parity(layout.shape, shape)) return std::nullopt;
    layout.shape = shape;
    layout.members.resize(shape.width());
  }
  const pool::Placement placement = segments_.allocator().placement(segment::Claimant::kRelocation);
  for (MemberId& member : layout.members) {
    const auto draining = goal.leaving.find(member);
    if (member != MemberId{} && draining == goal.leaving.end()) continue;
    const std::optional<MemberId> target =
        placement.choose({layout.members, segment::ShardGeometry(rows).bytes()},
                         draining == goal.leaving.end() ? MemberId{} : draining->second);
    if (!target) return std::nullopt;
    member = *target;
  }
  return layout;
}

Status Migrator::verify_moved(bool finally, jobs::JobContext& job) {
  for (const SegmentId segment : state_.unverified()) {
    const auto info = segments_.table().find(segment);
    // A segment that has failed before is reported at the end, so that it blocks no other.
    if (!finally && info && (info->open || state_.losses().contains(segment))) continue;
    if (!finally && has_members_out(segment)) continue;
    const std::uint64_t version = pool_.version();
    RSFS_TRY(repairer_.verify(segment));
    // The shard of a member that is out is read back when that returns.
    if (!has_members_out(segment) && pool_.version() == version) {
      state_.set_unverified(segment, false);
    }
    RSFS_TRY(job.rest());
  }
  RSFS_TRY(state_.save());
  return finally ? database_.commit() : Status();
}

Status Migrator::drop_drained(jobs::JobContext& job) {
  pool::Pool& pool = pool_;
  for (const auto& [id, replacement] : goal().leaving) {
    const std::uint64_t version = pool.version();
    RSFS_TRY(logs_.spread([&] { return job.rest(); }));
    if (pool.version() != version) return fail(ErrorKind::kTryAgain);
    RSFS_TRY(database_.commit());
    const MemberId draining = id;
    const auto holds_data = [&](const auto& each) { return each.first->has(draining); };
    if (std::ranges::any_of(segments_.table().layouts(), holds_data))
      return fail(ErrorKind::kTryAgain, "a member still holds data: try again");
    if (pool.takes_files(draining) || !pool.is_leaving(draining)) continue;
    const std::string path = pool.path_of(draining);
    // The member's files are kept for a salvage while any rows are lost.
    const bool erase = segments_.reads().with_lost_rows().empty();
    RSFS_TRY(pool.drop(draining, erase));
    pool.notify(Event::Kind::kMemberRemoved, Priority::kNotice,
                path + (erase ? " has been emptied, and is no longer a member"
                              : " is no longer a member. Its files were kept, since some data "
                                "could not be read"),
                path);
  }
  return {};
}

Result<bool> Migrator::balance() {
  RSFS_TRY(pool_.writable());
  if (!pool_.all_online()) return false;
  const pool::Placement placement = segments_.allocator().placement(segment::Claimant::kRelocation);
  const std::vector<pool::Room>& rooms = placement.rooms();
  const std::uint64_t slack = 2 * pool_.budget().shard_bytes;
  const std::uint32_t width = pool_.shape().width();
  if (rooms.size() <= width) return false;
  // New segments can use at most this much of any one member.
  const std::uint64_t usable = placement.room_per_shard();
  std::map<MemberId, std::uint64_t> free;
  for (const pool::Room& room : rooms) free[room.member] = room.free_bytes;

  for (const pool::Room& target : rooms) {
    if (target.free_bytes <= usable + slack) break;
    std::optional<std::tuple<std::uint64_t, SegmentId, std::size_t>> fullest;
    const auto consider = [&](const segment::SegmentInfo& info) {
      const segment::Layout& layout = *info.segment.layout;
      // The target must keep enough room, or the next step would move the shard back.
      const pool::PlacementRequest need{
          layout.members, usable + 2 * segment::ShardGeometry(info.segment.rows).bytes() + 1};
      if (info.open || unmovable_.contains(info.segment.id) || !placement.allows(target, need)) {
        return true;
      }
      for (std::size_t shard = 0; shard < layout.members.size(); ++shard) {
        const std::tuple option(free[layout.members[shard]], info.segment.id, shard);
        if (std::get<0>(option) <= usable && (!fullest || option < *fullest)) fullest = option;
      }
      return !fullest || std::get<0>(*fullest) > rooms.back().free_bytes;
    };
    segments_.table().for_each(consider, last_balanced_);
    if (!fullest) segments_.table().for_each(consider);
    const std::optional<segment::Pin> pin =
        fullest ? segments_.table().pin(std::get<1>(*fullest)) : std::nullopt;
    if (!pin) continue;
    last_balanced_ = pin->segment.id;
    segment::Layout layout = *pin->segment.layout;
    layout.members[std::get<2>(*fullest)] = target.member;
    const Status moved = repairer_.relayout(*pin, layout);
    if (!moved.is(ErrorKind::kWouldLoseRows)) RSFS_TRY(moved);
    if (!moved) unmovable_.insert(pin->segment.id);
    return true;
  }
  return false;
}

}  // namespace rsfs::relocate
