#include "fs/pool/space.hpp"

#include <algorithm>

#include "fs/disk/answers.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::pool {
namespace {

// A member's part of a filesystem that several members may share.
struct Share {
  Member* member = nullptr;
  disk::Space space;
  std::size_t sharers = 0;
};

std::vector<Share> divide_filesystems(std::span<Member* const> members) {
  std::map<std::uint64_t, std::vector<Member*>> by_device;
  for (Member* member : members) {
    if (const auto queue = member->queue()) by_device[queue->identity().device].push_back(member);
  }
  std::vector<Share> shares;
  for (const auto& [device, sharers] : by_device) {
    disk::Space space = sharers.front()->space();
    for (const Member* member : sharers) {
      space.free_bytes = std::min(space.free_bytes, member->space().free_bytes);
    }
    const std::size_t count = sharers.size();
    for (Member* member : sharers) {
      shares.push_back({member, {space.total_bytes / count, space.free_bytes / count}, count});
    }
  }
  return shares;
}

std::vector<Share> shares_for_new_files(const Pool& pool) {
  std::vector<Member*> members = pool.members();
  std::erase_if(members, [&](const Member* member) { return !pool.takes_files(member->id()); });
  return divide_filesystems(members);
}

Status make_ballast(disk::Disk& disk, std::uint64_t bytes) {
  RSFS_TRY(disk.create(kBallastFile));
  RSFS_TRY(disk.allocate(kBallastFile, bytes));
  RSFS_TRY(disk.sync(kBallastFile));
  return disk.sync_directory("");
}

}  // namespace

void refresh_space(const Pool& pool) {
  std::vector<std::tuple<Member*, std::uint64_t, Pending<Result<disk::Space>>>> asked;
  for (Member* member : pool.members()) {
    if (member->is_slow_or_out()) continue;
    const std::uint64_t freed = member->freed_bytes();
    asked.emplace_back(member, freed,
                       member->submit_read([](disk::Disk& disk) { return disk.space(); }));
  }
  const Instant deadline = Clock::now() + pool.options().slow_after / 2;
  for (auto& [member, freed, answer] : asked) {
    if (!answer.wait_until(deadline)) {
      member->note_slow();
    } else if (const auto space = answer.wait()) {
      member->set_space(*space, freed);
    }
  }
}

std::uint64_t measure_aside(const Member& member) {
  if (!member.has_aside || member.is_slow_or_out()) return 0;
  auto answer = member.submit_read([](disk::Disk& disk) -> Result<std::uint64_t> {
    std::uint64_t bytes = 0;
    for (const std::string& name : RSFS_TRY(disk.list(kAsideDirectory))) {
      disk::note_answer();
      if (const auto size = disk.size(fmt::format("{}/{}", kAsideDirectory, name))) bytes += *size;
    }
    return bytes;
  });
  const Result<std::uint64_t> bytes = answer.wait();
  return bytes ? *bytes : 0;
}

std::vector<Room> find_rooms(const Pool& pool, std::uint64_t reserve) {
  std::vector<Room> rooms;
  for (const Share& share : shares_for_new_files(pool)) {
    rooms.push_back({share.member->id(), minus_or_zero(share.space.free_bytes, reserve)});
  }
  return rooms;
}

Placement find_placement(const Pool& pool, std::uint64_t reserve) {
  return {pool.policy(), pool.budget(), find_rooms(pool, reserve)};
}

std::uint64_t smallest_share(std::span<Member* const> members) {
  std::uint64_t smallest = UINT64_MAX;
  for (const Share& share : divide_filesystems(members)) {
    smallest = std::min(smallest, share.space.total_bytes);
  }
  return smallest;
}

Status restore_ballast(Pool& pool) {
  const SpaceBudget budget = pool.budget();
  const std::size_t log_copies = find_placement(pool).wanted_log_holders();
  std::vector<std::pair<Member*, Pending<Status>>> writes;
  for (const Share& share : shares_for_new_files(pool)) {
    // A filesystem needs room for no more copies of a log than there are.
    const std::uint64_t bytes =
        budget.ballast_bytes * std::min(log_copies, share.sharers) / share.sharers;
    if (share.member->has_ballast || share.space.free_bytes < budget.metadata_reserve + bytes) {
      continue;
    }
    share.member->has_ballast = true;
    const auto make = [bytes](disk::Disk& disk) { return make_ballast(disk, bytes); };
    writes.emplace_back(share.member, share.member->submit_write(make));
  }
  Status outcome;
  for (auto& [member, write] : writes) {
    if (Status made = pool.check_write(*member, write.wait()); !made) outcome = made;
  }
  if (!writes.empty()) refresh_space(pool);
  return outcome;
}

void drop_ballast(Member& member) {
  member.has_ballast = false;
  const auto drop = [](disk::Disk& disk) {
    // Some filesystems give the space back only with the journal's next commit.
    if (disk.remove(kBallastFile)) (void)disk.sync_directory("");
    return disk.space();
  };
  const std::uint64_t freed = member.freed_bytes();
  if (const auto space = member.submit_write(drop).wait()) member.set_space(*space, freed);
}

}  // namespace rsfs::pool
