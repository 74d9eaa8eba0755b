#include "fs/relocate/migrator.hpp"

namespace rsfs::relocate {

struct Migrator::Goal {
  pool::Shape shape;                     // That a new segment would get.
  bool any_shape_matters = false;        // Otherwise only too little parity does.
  std::map<MemberId, MemberId> leaving;  // With their replacements.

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
  Goal goal{stack_.segments.allocator.shape()};
  const pool::Superblock superblock = stack_.pool.superblock();
  goal.any_shape_matters = stack_.all_online() && goal.shape == superblock.shape;
  for (const pool::MemberRecord& member : superblock.members) {
    if (member.leaving && !stack_.pool.takes_files(member.id))
      goal.leaving[member.id] = member.replacement;
  }
  return goal;
}

bool Migrator::has_members_out(SegmentId segment) const {
  const auto info = stack_.segments.table.find(segment);
  return info && stack_.pool.count_out(info->segment.layout->members) > 0;
}

bool Migrator::has_work() const {
  const Goal now = goal();
  const auto must_wait = [this](SegmentId segment) { return has_members_out(segment); };
  return !now.leaving.empty() || !std::ranges::all_of(state_.unverified(), must_wait) ||
         std::ranges::any_of(stack_.segments.table.layouts(),
                             [&](auto& each) { return now.wants(*each.first); });
}

Status Migrator::run(jobs::Pacer& pacer) {
  RSFS_TRY(stack_.logs.spread());
  RSFS_TRY(reach(goal(), pacer));
  RSFS_TRY(repairer_.verify_logs());
  return drop_drained();
}

Status Migrator::restore_parity(jobs::Pacer& pacer) {
  return reach({stack_.segments.allocator.shape()}, pacer);
}

Status Migrator::rewrite(SegmentId segment) {
  const auto turn = stack_.turns.take();
  const auto info = stack_.segments.table.find(segment);
  if (info && !copier_.may_move(*info->segment.layout)) {
    return fail(ENXIO, "too few members are in use to move data without losing redundancy");
  }
  return copier_.evacuate({&segment, 1});
}

Status Migrator::reach(const Goal& goal, jobs::Pacer& pacer) {
  // Writes that were under way can add to a segment after it was emptied, so it may take a few.
  constexpr int kMostPasses = 4;
  const auto wanted = [&](const auto& each) { return goal.wants(*each.first); };
  for (int pass = 0; pass < kMostPasses; ++pass) {
    stack_.segments.appender.end_outdated();
    RSFS_TRY(stack_.commit_and_free());
    if (std::ranges::none_of(stack_.segments.table.layouts(), wanted))
      return verify_moved(true, pacer);
    RSFS_TRY(run_pass(goal, pacer));
  }
  return fail(EIO,
              "some data could not be moved, because it is damaged: run rsfs-scrub, delete or "
              "restore the files that it lists, and try again");
}

Status Migrator::run_pass(const Goal& goal, jobs::Pacer& pacer) {
  std::vector<std::tuple<long, SegmentId, std::uint64_t>> work;
  std::uint64_t total = 0;
  stack_.segments.table.for_each([&](const segment::SegmentInfo& info) {
    const segment::Layout& layout = *info.segment.layout;
    if (!goal.wants(layout)) return true;
    const long out = stack_.pool.count_out(layout.members);
    work.emplace_back(long{layout.shape.m} - out, info.segment.id, info.usage.live_bytes);
    total += info.usage.live_bytes;
    return true;
  });
  std::ranges::sort(work);  // The least protected first.
  const bool has_replacement =
      std::ranges::any_of(goal.leaving, [](auto& each) { return each.second != MemberId{}; });
  pacer.progress().begin(goal.leaving.empty() ? "reshape"
                         : has_replacement    ? "replace"
                                              : "remove",
                         total);
  for (const auto& [margin, segment, bytes] : work) {
    Status status = migrate(segment, goal);
    while (status.code() == ENOSPC &&
           (RSFS_TRY(compactor_.step(Compactor::Effort::kThorough)) > 0 || RSFS_TRY(balance()) ||
            stack_.logs.shed_spare_copies())) {
      RSFS_TRY(pacer.rest());
      status = migrate(segment, goal);
    }
    if (status.code() == ENOSPC)
      return fail(ENOSPC,
                  "the pool has run out of space: delete files or add a member, and try again");
    RSFS_TRY(status);
    RSFS_TRY(verify_moved(false, pacer));
    pacer.progress().advance(bytes);
    RSFS_TRY(pacer.rest());
  }
  return {};
}

Status Migrator::migrate(SegmentId segment, const Goal& goal) {
  RSFS_TRY(stack_.pool.writable());
  const auto is_needed = [this](const auto& each) { return stack_.pool.takes_files(each.first); };
  if (stack_.segments.allocator.shape() != goal.shape ||
      std::ranges::any_of(goal.leaving, is_needed)) {
    return fail(EAGAIN, "the members have changed: see rsfs status, and run the command again");
  }
  {
    const auto turn = stack_.turns.take();
    const std::optional<segment::Pin> pin = stack_.segments.table.pin(segment);
    if (!pin || !goal.wants(*pin->segment.layout)) return {};
    if (pin->open) {
      pin->open->end();
      pin->open->flush();
    }
    if (const std::optional<segment::Layout> layout = plan(*pin, goal)) {
      stack_.segments.prefetch({segment, 0, pin->segment.data_bytes()});
      // What cannot be read stays where it is, and the copier takes the rest.
      Status moved = repairer_.relayout(*pin, *layout);
      if (moved.code() != repair::kWouldLoseRows) return moved;
    }
    const segment::Layout& layout = *pin->segment.layout;

    // Data that will take more space than it frees must stay out of the copier's reserve.
    const bool grows = std::uint64_t{goal.shape.width()} * layout.shape.k >
                       std::uint64_t{layout.shape.width()} * goal.shape.k;
    if (grows && !stack_.segments.allocator.has_room(segment::Claimant::kUser, 0))
      return fail(ENOSPC);
  }
  return rewrite(segment);
}

// A layout that gets there, or nearer, without rewriting data. Nothing if there is none.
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
  const std::vector<pool::Room> rooms =
      stack_.segments.allocator.rooms(segment::Claimant::kRelocation);
  for (MemberId& member : layout.members) {
    const auto draining = goal.leaving.find(member);
    if (member != MemberId{} && draining == goal.leaving.end()) continue;
    const auto replacement = draining == goal.leaving.end()
                                 ? rooms.end()
                                 : std::ranges::find(rooms, draining->second, &pool::Room::member);
    const bool inherits = replacement != rooms.end() && !layout.has(replacement->member) &&
                          replacement->free_bytes >= segment::ShardGeometry(rows).bytes();
    const std::optional<MemberId> target =
        inherits ? replacement->member : repairer_.spare_member(layout, rows);
    if (!target) return std::nullopt;
    member = *target;
  }
  return layout;
}

Status Migrator::verify_moved(bool finally, jobs::Pacer& pacer) {
  for (const SegmentId segment : state_.unverified()) {
    const auto info = stack_.segments.table.find(segment);
    // One that has failed before is reported at the end, and holds up nothing until then.
    if (!finally && info && (info->open || state_.losses().contains(segment))) continue;
    if (!finally && has_members_out(segment)) continue;
    const std::uint64_t version = stack_.pool.version();
    RSFS_TRY(repairer_.verify(segment));
    // The shard of a member that is out is read back when that returns.
    if (!has_members_out(segment) && stack_.pool.version() == version) {
      state_.set_unverified(segment, false);
    }
    RSFS_TRY(pacer.rest());
  }
  RSFS_TRY(state_.save());
  return finally ? stack_.database.commit() : Status();
}

Status Migrator::drop_drained() {
  pool::Pool& pool = stack_.pool;
  for (const auto& [id, replacement] : goal().leaving) {
    RSFS_TRY(stack_.logs.spread());
    const auto turn = stack_.turns.take();
    RSFS_TRY(stack_.database.commit());
    const MemberId draining = id;
    const auto holds_data = [&](const auto& each) { return each.first->has(draining); };
    if (std::ranges::any_of(stack_.segments.table.layouts(), holds_data))
      return fail(EAGAIN, "a member still holds data: try again");
    if (pool.takes_files(draining)) continue;
    const std::string path = pool.path_of(draining);
    // Its files may yet give the rows that could not be read from it.
    const bool erase = stack_.segments.reads.with_lost_rows().empty();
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
  const auto turn = stack_.turns.take();
  RSFS_TRY(stack_.pool.writable());
  if (!stack_.all_online()) return false;
  const std::vector<pool::Room> rooms =
      stack_.segments.allocator.rooms(segment::Claimant::kRelocation);
  const std::uint64_t slack = 2 * stack_.pool.budget().shard_bytes;
  const std::uint32_t width = stack_.pool.shape().width();
  if (rooms.size() <= width) return false;
  // New segments can use at most this much of any one member.
  const std::uint64_t usable = pool::depth(rooms, width);
  std::map<MemberId, std::uint64_t> free;
  for (const pool::Room& room : rooms) free[room.member] = room.free_bytes;

  for (const pool::Room& target : rooms) {
    if (target.free_bytes <= usable + slack) break;
    std::optional<std::tuple<std::uint64_t, SegmentId, std::size_t>> fullest;
    stack_.segments.table.for_each([&](const segment::SegmentInfo& info) {
      const segment::Layout& layout = *info.segment.layout;
      // A move that left the source with the room to spare would only be undone by the next.
      if (info.open || layout.has(target.member) || unmovable_.contains(info.segment.id) ||
          target.free_bytes <= usable + 2 * segment::ShardGeometry(info.segment.rows).bytes()) {
        return true;
      }
      for (std::size_t shard = 0; shard < layout.members.size(); ++shard) {
        const std::tuple option(free[layout.members[shard]], info.segment.id, shard);
        if (std::get<0>(option) <= usable && (!fullest || option < *fullest)) fullest = option;
      }
      return !fullest || std::get<0>(*fullest) > rooms.back().free_bytes;
    });
    const std::optional<segment::Pin> pin =
        fullest ? stack_.segments.table.pin(std::get<1>(*fullest)) : std::nullopt;
    if (!pin) continue;
    segment::Layout layout = *pin->segment.layout;
    layout.members[std::get<2>(*fullest)] = target.member;
    const Status moved = repairer_.relayout(*pin, layout);
    if (moved.code() != repair::kWouldLoseRows) RSFS_TRY(moved);
    if (!moved) unmovable_.insert(pin->segment.id);
    return true;
  }
  return false;
}

}  // namespace rsfs::relocate
