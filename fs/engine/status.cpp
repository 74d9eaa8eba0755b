#include "fs/engine/status.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/pool/assembly.hpp"
#include "fs/pool/space.hpp"
#include "fs/repair/damaged_files.hpp"
#include "fs/repair/margin.hpp"
#include "fs/tree/paths.hpp"

namespace rsfs::engine {
namespace {

using State = jobs::MemberStatus::State;
using Stop = jobs::PoolStatus::Stop;

constexpr std::size_t kMostDamage = 1000;

State state_of(const pool::MemberRecord& record, const pool::Member& member) {
  switch (member.state()) {
    case pool::Member::State::kOnline:
      if (member.space().read_only) return State::kFailed;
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
  return member.offline ? State::kOffline : State::kMissing;
}

}  // namespace

jobs::MemberStatus StatusReader::assess_member(const pool::MemberRecord& record) const {
  const pool::Member& member = pool_.member(record.id);
  const std::shared_ptr<pool::IoQueue> queue = member.queue();
  const disk::Space space = queue ? member.space() : disk::Space();
  return {.id = record.id,
          .path = record.path,
          .state = state_of(record, member),
          .reason =
              member.online() && space.read_only ? "its filesystem is read-only" : member.reason(),
          .slow = member.slow(),
          .total_bytes = space.total_bytes,
          .free_bytes = space.free_bytes,
          .read_errors = member.errors.reads,
          .write_errors = member.errors.writes,
          .checksum_errors = member.errors.checksums,
          .hardware = queue ? queue->identity().hardware : "",
          .aside_bytes = pool::measure_aside(member),
          .out_of_inodes = space.out_of_inodes,
          .leaving = record.leaving,
          .removable = (record.leaving || !member.online()) && checks_.check_remove(record),
          .incomplete = !record.complete,
          .replacement = record.leaving && pool_.takes_files(record.replacement)
                             ? pool_.path_of(record.replacement)
                             : ""};
}

std::string StatusReader::describe_lack_of_room(const jobs::PoolStatus& status) const {
  const std::uint64_t reserve = pool_.budget().last_reserve;
  std::vector<std::string> causes;
  for (const jobs::MemberStatus& member : status.members) {
    if (member.is_lost() || member.free_bytes >= reserve) continue;
    causes.push_back(member.path + (member.out_of_inodes ? " has no free inodes" : " is full"));
  }
  return fmt::format("too few disks have room for the metadata{}{}", causes.empty() ? "" : ": ",
                     fmt::join(causes, ", "));
}

// Why a write would not commit, or would not once the pool was mounted.
std::pair<Stop, std::string> StatusReader::find_stop(const pool::Superblock& superblock,
                                                     const jobs::PoolStatus& status) const {
  if (pool_.metadata_damaged()) return {Stop::kDamagedMetadata, pool_.why_not_writable()};
  if (pool::unknown_write_features(superblock.features_to_write) != 0)
    return {Stop::kLaterRelease, pool_.why_not_writable()};
  if (pool_.read_only() && !superblock.host.empty() && superblock.host != pool_.options().host) {
    return {Stop::kOtherHost, pool::open_elsewhere(superblock).message};
  }
  if (std::string obstacle = pool_.why_not_writable(); !obstacle.empty())
    return {Stop::kMembers, std::move(obstacle)};
  if (std::ranges::count_if(status.members, &jobs::MemberStatus::is_lost) >
      long{superblock.shape.m}) {
    return {Stop::kMembers, "too many disks are out or read-only"};
  }
  const Status trouble = logs_.trouble();
  if (trouble.is_full() || !logs_.has_room()) {
    return {Stop::kNoRoom, describe_lack_of_room(status)};
  }
  if (!trouble) return {Stop::kMembers, trouble.error().text()};
  return {Stop::kNone, ""};
}

// A file that has been deleted is no longer listed.
std::vector<std::string> StatusReader::find_lost_writes() const {
  std::vector<std::string> paths;
  std::set<tree::NodeId> files;
  for (const InodeId file : state_.lost_writes()) files.insert(tree::node_id(file));
  tree::PathFinder finder(database_, files);
  for (const tree::NodeId file : files) {
    const auto path = finder.path_of(file);
    if (path && *path) paths.push_back(**path);
    if (!path && path.code() != ESTALE) paths.push_back(fmt::format("inode {}", raw(file)));
  }
  return paths;
}

void StatusReader::count_contents(jobs::PoolStatus& status) const {
  for (const auto& [layout, segments] : segments_.table().layouts()) {
    status.segments += segments;
    if (layout->shape != status.shape) status.segments_to_reshape += segments;
  }
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    status.metadata_bytes += log->stored_bytes();
  }
  std::set<SegmentId> to_repair = state_.unrepaired();
  for (const SegmentId segment : segments_.reads().repair_queue()) to_repair.insert(segment);
  // Rows that are lost leave their segment short of redundancy, though no file may have them.
  for (const auto& [segment, lost] : state_.losses()) {
    if (segments_.table().find(segment)) to_repair.insert(segment);
  }
  status.segments_to_repair = to_repair.size();
  status.snapshots = database_.snapshot_count();
}

jobs::SpaceStatus StatusReader::space() const {
  segments_.allocator().refresh();
  const segment::Capacity capacity = segments_.allocator().capacity();
  return {capacity.used_bytes + capacity.available_bytes, capacity.used_bytes,
          capacity.available_bytes, capacity.reclaimable_bytes};
}

jobs::PoolStatus StatusReader::status() const {
  jobs::PoolStatus status{.id = pool_.id(), .space = space()};
  const pool::Superblock superblock = pool_.superblock();
  status.shape = superblock.shape;
  status.last_scrub = state_.last_scrub();
  status.private_snapshots = pool_.has_feature(pool::kPrivateSnapshots);
  status.file_flags = (superblock.features_to_write & pool::kFileFlags) != 0;

  std::map<MemberId, std::uint64_t> stored = segments_.table().stored_bytes();
  for (const pool::MemberRecord& record : superblock.members) {
    status.members.push_back(assess_member(record));
    status.members.back().stored_bytes = stored[record.id];
  }
  std::tie(status.stop, status.read_only_reason) = find_stop(superblock, status);
  count_contents(status);
  const pool::Margin margin = repair::measure_margin(pool_, logs_, segments_.table(), state_);
  status.margin = margin.disks;

  auto damage = repair::files_with_losses(database_, state_.losses(), kMostDamage);
  if (damage) status.damage = damage.take();
  if (status.damage.size() > kMostDamage) status.damage.resize(kMostDamage);
  status.lost_writes = find_lost_writes();

  if (margin.members < 0 || !damage || !status.damage.empty() || pool_.metadata_damaged()) {
    status.state = jobs::PoolStatus::State::kFailed;
  } else if (margin.members < static_cast<int>(superblock.shape.m) ||
             status.segments_to_repair > 0 || status.stop != Stop::kNone ||
             !status.lost_writes.empty()) {
    status.state = jobs::PoolStatus::State::kDegraded;
  }
  return status;
}

}  // namespace rsfs::engine
