#include "fs/upkeep/health.hpp"

#include "fs/upkeep/damage.hpp"

namespace rsfs::upkeep {
namespace {

using State = MemberStatus::State;

constexpr std::size_t kMostDamage = 1000;

State state_of(const pool::RootMember& record, const pool::Member& member) {
  switch (member.state()) {
    case pool::Member::State::kOnline:
      return record.leaving    ? State::kLeaving
             : record.complete ? State::kOnline
                               : State::kRebuilding;
    case pool::Member::State::kUnlabelled:
      return State::kUnlabelled;
    case pool::Member::State::kFailed:
      return State::kFailed;
    case pool::Member::State::kMissing:
      break;
  }
  return State::kMissing;
}

// How many more members may fail, by two measures.
class Margins {
 public:
  Margins(const pool::Pool& pool, const pool::Root& root) {
    for (const pool::RootMember& record : root.members) {
      const pool::Member& member = pool.member(record.id);
      if (member.online() && record.complete) sound_.insert(record.id);
      if (member.online() || member.state() == pool::Member::State::kUnlabelled)
        there_.insert(record.id);
    }
  }

  // For something that is on `members`, and can do without `spare` of them.
  template <typename Members>
  void add(const Members& members, long spare, long also_lacking = 0) {
    const auto without = [&](const std::set<MemberId>& present) {
      return spare -
             std::ranges::count_if(members, [&](MemberId id) { return !present.contains(id); });
    };
    certain_ = std::min(certain_, without(sound_) - also_lacking);
    hopeful_ = std::min(hopeful_, without(there_));
  }

  [[nodiscard]] bool is_sound(MemberId member) const { return sound_.contains(member); }

  // A member that is catching up is not counted on, but does not make data unavailable.
  [[nodiscard]] int margin() const {
    return static_cast<int>(hopeful_ < 0 ? hopeful_ : std::max(certain_, 0L));
  }

 private:
  std::set<MemberId> sound_;
  std::set<MemberId> there_;
  long certain_ = pool::kMaxMembers;
  long hopeful_ = pool::kMaxMembers;
};

void assess_segments(Stack& stack, Margins& margins, PoolStatus& status) {
  const store::SegmentTable& table = stack.segments.table;
  for (const auto& [layout, segments] : table.layouts()) {
    margins.add(layout->members, layout->shape.m);
    status.segments += segments;
    if (layout->shape != status.shape) status.segments_to_reshape += segments;
  }

  for (const std::shared_ptr<store::OpenSegment>& open : table.open_segments()) {
    const auto info = table.find(open->id());
    if (!info) continue;
    const store::Layout& layout = *info->segment.layout;
    const std::vector<store::ShardState> shards = open->state().shards;
    long lacking = 0;
    for (std::size_t i = 0; i < shards.size(); ++i) {
      if (shards[i] == store::ShardState::kLacking && margins.is_sound(layout.members[i]))
        ++lacking;
    }
    margins.add(layout.members, layout.shape.m, lacking);
  }
}

void assess_logs(Stack& stack, Margins& margins, PoolStatus& status) {
  for (const std::shared_ptr<store::Log>& log : stack.logs.stored_logs()) {
    const std::shared_ptr<const store::LogRecord> record = log->record();
    std::set<MemberId> members;
    for (const store::LogCopy& copy : record->copies) members.insert(copy.member);
    margins.add(members, std::ssize(members) - 1);
    status.metadata_bytes += log->stored_bytes();
  }
}

}  // namespace

SpaceStatus measure_space(Stack& stack) {
  stack.segments.allocator.refresh();
  const store::Capacity capacity = stack.segments.allocator.capacity();
  return {capacity.used_bytes + capacity.available_bytes, capacity.used_bytes,
          capacity.available_bytes, capacity.reclaimable_bytes};
}

PoolStatus assess(Stack& stack, const Notebook& notebook) {
  PoolStatus status{.id = stack.pool.id(),
                    .read_only_reason = stack.pool.obstacle(),
                    .space = measure_space(stack)};
  const pool::Root root = stack.pool.root();
  if (status.read_only_reason.empty()) status.read_only_reason = stack.logs.trouble();
  status.shape = root.shape;
  status.snapshots = stack.database.snapshot_count();
  status.last_scrub = notebook.last_scrub();

  std::map<MemberId, std::uint64_t> stored = stack.segments.table.stored_bytes();
  std::vector<MemberId> all;
  for (const pool::RootMember& record : root.members) {
    const pool::Member& member = stack.pool.member(record.id);
    const disk::Space space = member.space();
    const bool missing = member.state() == pool::Member::State::kMissing;
    status.members.push_back({record.id, record.path, state_of(record, member), member.reason(),
                              member.slow(), missing ? 0 : space.total_bytes,
                              missing ? 0 : space.free_bytes, stored[record.id],
                              member.errors.reads, member.errors.writes, member.errors.checksums});
    all.push_back(record.id);
  }
  Margins margins(stack.pool, root);
  margins.add(all, root.shape.m);
  assess_segments(stack, margins, status);
  assess_logs(stack, margins, status);
  std::set<SegmentId> to_repair = notebook.unrepaired();
  for (const SegmentId segment : stack.segments.reads.damaged()) to_repair.insert(segment);
  status.segments_to_repair = to_repair.size();
  status.margin = margins.margin();

  auto damage = find_damage(stack.database, notebook.losses(), kMostDamage);
  if (damage) status.damage = damage.take();
  if (status.damage.size() > kMostDamage) status.damage.resize(kMostDamage);
  if (status.margin < 0 || !damage || !status.damage.empty() || stack.pool.metadata_damaged()) {
    status.state = PoolStatus::State::kFailed;
  } else if (status.margin < static_cast<int>(root.shape.m) || status.segments_to_repair > 0) {
    status.state = PoolStatus::State::kDegraded;
  }
  return status;
}

}  // namespace rsfs::upkeep
