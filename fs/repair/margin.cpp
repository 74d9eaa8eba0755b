#include "fs/repair/margin.hpp"

#include <algorithm>

namespace rsfs::repair {
namespace {

class Margins {
 public:
  Margins(const pool::Pool& pool, const pool::Superblock& superblock, MemberId without) {
    std::set<std::string> disks;
    std::set<std::string> mountpoints;
    for (const pool::MemberRecord& record : superblock.members) {
      const pool::Member& member = pool.member(record.id);
      const std::shared_ptr<pool::IoQueue> queue = member.queue();
      const bool is_there = member.online() || member.state() == pool::Member::State::kUnlabelled;
      if (!is_there || !queue || record.id == without) continue;
      there_.insert(record.id);
      const std::string& hardware = queue->identity().hardware;
      disks.insert(hardware);
      mountpoints.insert(record.mountpoint);
      if (!member.online() || !record.complete || member.space().read_only) continue;
      sound_[record.id] = hardware;
    }
    // A member that is out tells its disk only by where it was mounted.
    const auto was_elsewhere = [&](const pool::MemberRecord& record) {
      return !record.mountpoint.empty() && !mountpoints.contains(record.mountpoint);
    };
    const bool is_trial =
        disks.size() <= 1 && std::ranges::none_of(superblock.members, was_elsewhere);
    shares_disks_ = !is_trial && disks.size() < there_.size();
  }

  // For something that is on `members`, but for those that are `lacking` it, and that can do
  // without `spare` of them.
  void add(std::span<const MemberId> members, long spare, std::span<const MemberId> lacking = {}) {
    long hopeful = spare;
    long certain = spare;
    std::vector<MemberId> holders;
    for (const MemberId id : members) {
      const bool lacks = std::ranges::count(lacking, id) > 0;
      if (lacks || !there_.contains(id)) --hopeful;
      if (lacks || !sound_.contains(id)) {
        --certain;
      } else if (shares_disks_) {
        holders.push_back(id);
      }
    }
    hopeful_ = std::min(hopeful_, hopeful);
    certain_ = std::min(certain_, certain);
    in_disks_ = std::min(in_disks_, shares_disks_ ? count_disks(holders, certain) : certain);
  }

  [[nodiscard]] bool is_sound(MemberId member) const { return sound_.contains(member); }

  // A member that is catching up is not counted on, but does not make data unavailable.
  [[nodiscard]] Margin result() const {
    const auto settle = [this](long count) {
      return static_cast<int>(hopeful_ < 0 ? hopeful_ : std::max(count, 0L));
    };
    return {settle(certain_), settle(in_disks_), static_cast<int>(certain_)};
  }

 private:
  // How many disks may fail, the ones with most holders first, if `spare` holders may.
  [[nodiscard]] long count_disks(std::span<const MemberId> holders, long spare) const {
    std::map<std::string_view, long> by_disk;
    std::vector<long> sizes;
    for (const MemberId id : holders) {
      const std::string& hardware = sound_.at(id);
      if (hardware.empty()) {
        sizes.push_back(1);
      } else {
        ++by_disk[hardware];
      }
    }
    for (const auto& [hardware, size] : by_disk) sizes.push_back(size);
    std::ranges::sort(sizes, std::greater());
    return std::ranges::count_if(sizes, [&](long size) { return (spare -= size) >= 0; });
  }

  std::set<MemberId> there_;
  std::map<MemberId, std::string> sound_;  // With their physical disks.
  bool shares_disks_ = false;
  long hopeful_ = pool::kMaxMembers;
  long certain_ = pool::kMaxMembers;
  long in_disks_ = pool::kMaxMembers;
};

void add_segments(const segment::SegmentTable& table, const jobs::PersistentState& state,
                  Margins& margins) {
  const jobs::PersistentState::Gaps gaps = state.gaps();
  for (const auto& [layout, segments] : table.layouts()) {
    margins.add(layout->members, layout->shape.m);
    const auto found = gaps.find(layout);
    if (found == gaps.end()) continue;
    for (std::vector<MemberId> lacking : found->second) {
      std::erase_if(lacking, [&](MemberId id) { return margins.is_sound(id); });  // Rebuilt since.
      margins.add(layout->members, layout->shape.m, lacking);
    }
  }
  for (const std::shared_ptr<segment::OpenSegment>& open : table.open_segments()) {
    const auto info = table.find(open->id());
    if (!info) continue;
    const segment::Layout& layout = *info->segment.layout;
    const std::vector<segment::ShardState> shards = open->state().shards;
    std::vector<MemberId> lacking;
    for (std::size_t i = 0; i < shards.size(); ++i) {
      if (shards[i] == segment::ShardState::kLacking) lacking.push_back(layout.members[i]);
    }
    margins.add(layout.members, layout.shape.m, lacking);
  }
}

}  // namespace

Margin measure_margin(jobs::Stack& stack, const jobs::PersistentState& state, MemberId without) {
  const pool::Superblock superblock = stack.pool.superblock();
  Margins margins(stack.pool, superblock, without);

  std::vector<MemberId> all;
  for (const pool::MemberRecord& member : superblock.members) all.push_back(member.id);
  margins.add(all, superblock.shape.m);
  add_segments(stack.segments.table, state, margins);
  for (const std::shared_ptr<mirror::Log>& log : stack.logs.stored_logs()) {
    const std::shared_ptr<const mirror::LogRecord> record = log->record();
    std::set<MemberId> holders;
    for (const mirror::LogCopy& copy : record->copies) holders.insert(copy.member);
    margins.add(std::vector(holders.begin(), holders.end()), std::ssize(holders) - 1);
  }
  return margins.result();
}

}  // namespace rsfs::repair
