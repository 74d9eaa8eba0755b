#include "fs/pool/margin.hpp"

#include <algorithm>

namespace rsfs::pool {

MarginCounter::MarginCounter(std::span<const MarginMember> members) {
  std::set<std::string> disks;
  std::set<std::string> mountpoints;
  for (const MarginMember& member : members) {
    if (!member.is_readable) continue;
    readable_.insert(member.id);
    disks.insert(member.hardware);
    mountpoints.insert(member.mountpoint);
    if (member.is_sound) sound_[member.id] = member.hardware;
  }
  // For a member that is out, the last mountpoint is the only clue to its physical disk.
  const auto was_elsewhere = [&](const MarginMember& member) {
    return !member.mountpoint.empty() && !mountpoints.contains(member.mountpoint);
  };
  const bool is_trial = disks.size() <= 1 && std::ranges::none_of(members, was_elsewhere);
  shares_disks_ = !is_trial && disks.size() < readable_.size();
}

void MarginCounter::add(std::span<const MemberId> members, long spare,
                        std::span<const MemberId> lacking) {
  long hopeful = spare;
  long certain = spare;
  std::vector<MemberId> holders;
  for (const MemberId id : members) {
    const bool lacks = std::ranges::count(lacking, id) > 0;
    if (lacks || !readable_.contains(id)) --hopeful;
    if (lacks || !sound_.contains(id)) {
      --certain;
    } else if (shares_disks_) {
      holders.push_back(id);
    }
  }
  with_readable_ = std::min(with_readable_, hopeful);
  with_sound_ = std::min(with_sound_, certain);
  in_disks_ = std::min(in_disks_, shares_disks_ ? count_disks(holders, certain) : certain);
}

// A member that is catching up is not counted on, but does not make data unavailable.
Margin MarginCounter::result() const {
  const auto settle = [this](long count) {
    return static_cast<int>(with_readable_ < 0 ? with_readable_ : std::max(count, 0L));
  };
  return {settle(with_sound_), settle(in_disks_), static_cast<int>(with_sound_)};
}

// How many disks may fail, the ones with most holders first, if `spare` holders may.
long MarginCounter::count_disks(std::span<const MemberId> holders, long spare) const {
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

}  // namespace rsfs::pool
