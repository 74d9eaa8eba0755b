#include "fs/pool/join_check.hpp"

#include <algorithm>

#include "fs/base/text.hpp"
#include "fs/pool/label_file.hpp"
#include "fs/pool/placement.hpp"
#include "fs/pool/quorum.hpp"

namespace rsfs::pool {
namespace {

// Where the member's disk should be mounted. If the superblock does not say, the member is taken to
// be like the others: a mountpoint if all of them are.
std::string expected_mountpoint(const Superblock& superblock, const MemberRecord& member) {
  if (!member.mountpoint.empty()) return member.mountpoint;
  bool any_known = false;
  for (const MemberRecord& other : superblock.members) {
    if (other.mountpoint.empty()) continue;
    if (other.mountpoint != other.path) return "";
    any_known = true;
  }
  return any_known ? member.path : "";
}

// The mountpoint of a member's disk that the directory is at or under, if nothing is mounted there.
std::optional<std::string> find_bare_mountpoint(const Probe& probe, const Superblock& superblock) {
  const disk::Identity& found = probe.queue->identity();
  if (found.mountpoint.empty()) return std::nullopt;
  for (const MemberRecord& member : superblock.members) {
    const std::string expected = expected_mountpoint(superblock, member);
    if (expected.empty() || expected == found.mountpoint) continue;
    const bool is_under = found.path == expected || is_inside(found.path, expected);
    if (is_under && is_inside(expected, found.mountpoint)) return expected;
  }
  return std::nullopt;
}

Status check_mounted(const Probe& probe, const Superblock& superblock, const MemberRecord* lost) {
  const disk::Identity& found = probe.queue->identity();
  std::optional<std::string> bare = find_bare_mountpoint(probe, superblock);
  // The pool's disks may have moved, so the path alone does not tell.
  const bool was_mountpoint =
      lost != nullptr && expected_mountpoint(superblock, *lost) == lost->path;
  if (!bare && was_mountpoint && !found.mountpoint.empty() && found.mountpoint != found.path) {
    bare = found.path;
  }
  if (!bare) return {};
  return fail(ENOMEDIUM,
              "{} is a bare mountpoint: no disk is mounted there, so data would go to the "
              "filesystem at {}. Mount a disk there, or use --force",
              *bare, found.mountpoint);
}

// Whether the directory holds only what an interrupted attempt to add it has left.
bool is_false_start(const Probe& probe, const Superblock& superblock) {
  const Label* label = probe.contents.latest();
  if (label != nullptr && superblock.find(label->member) != nullptr) return false;
  const Result<bool> bare = probe.queue->start(holds_no_files).wait();
  return bare && *bare;
}

// What the directory holds that must not be overwritten. Empty if there is nothing.
std::string find_obstacle(const Probe& probe, const JoinRequest& request) {
  const Contents& contents = probe.contents;
  if (contents.empty) return "";
  const Label* label = contents.latest();
  if (label != nullptr || contents.header) {
    const PoolId pool = label != nullptr ? label->superblock.pool : contents.header->pool;
    if (request.superblock == nullptr) return "a member of a pool";
    if (pool != request.superblock->pool) return "a member of another pool";
  }
  if (!contents.foreign_name.empty()) return fmt::format("'{}'", contents.foreign_name);
  if (request.superblock == nullptr) return "files of a pool";
  if (request.lost == nullptr) {
    return is_false_start(probe, *request.superblock) ? ""
                                                      : "a present or former member of this pool";
  }
  const bool is_other =
      label != nullptr || (contents.header && !probe.has_shards_of(*request.lost));
  return is_other ? "another member of this pool, or a copy that was changed separately" : "";
}

Status check_room(const Probe& probe) {
  const disk::Space& space = probe.contents.space;
  const SpaceBudget least;
  const std::uint64_t needed =
      least.ballast_bytes + least.metadata_reserve + 2 * least.relocation_reserve;
  if (space.out_of_inodes) return fail(ENOSPC, "{} has no free inodes", probe.path);
  if (space.free_bytes >= needed) return {};
  return fail(ENOSPC, "{} is too small: it has {} free, and a member needs {}", probe.path,
              format_bytes(space.free_bytes), format_bytes(needed));
}

}  // namespace

Status check_can_join(const Probe& probe, const JoinRequest& request) {
  RSFS_TRY(check_not_in_use(probe));
  RSFS_TRY(probe.status);
  if (!probe.queue) return fail(EEXIST, "{} is another name for a member", probe.path);
  if (const std::string obstacle = find_obstacle(probe, request); !obstacle.empty()) {
    return fail(ENOTEMPTY, "{} is not empty (it holds {}): a new member needs an empty directory",
                probe.path, obstacle);
  }
  if (probe.contents.space.read_only) {
    return fail(EROFS, "{} is on a read-only filesystem: a member must be writable", probe.path);
  }
  // A member that has lost only its labels stays on the disk that it was on.
  if (request.lost != nullptr && probe.has_shards_of(*request.lost)) return {};
  if (request.superblock != nullptr && !request.force) {
    RSFS_TRY(check_mounted(probe, *request.superblock, request.lost));
  }
  return check_room(probe);
}

Result<std::vector<Probe>> claim_empty(std::span<const std::string> paths,
                                       std::vector<disk::Identity> others,
                                       const JoinRequest& request, const Options& options) {
  const std::size_t members = paths.size() + others.size();
  if (members > kMaxMembers) return fail(EINVAL, "a pool has at most {} members", kMaxMembers);
  std::vector<Probe> probes = open_directories(paths, members, options, options.dead_after);
  const Status status = [&]() -> Status {
    for (const Probe& probe : probes) {
      RSFS_TRY(probe.status);
      others.push_back(probe.queue->identity());
    }
    RSFS_TRY(check_distinct(others));
    lock_and_read(probes, options);
    for (const Probe& probe : probes) RSFS_TRY(check_can_join(probe, request));
    return {};
  }();
  if (status) return probes;
  close_directories(probes, options);
  return status.error();
}

std::string describe_absence(const Probe& probe, const Superblock& superblock,
                             const MemberRecord& member) {
  if (!probe.status) return probe.status.error().text();
  if (!probe.queue) return "it has no rsfs label";
  if (const auto bare = find_bare_mountpoint(probe, superblock)) {
    return fmt::format("no disk is mounted at {}", *bare);
  }
  const Label* label = probe.contents.latest();
  if (label != nullptr && label->member == member.id && label->superblock.pool == superblock.pool &&
      label->superblock.sequence > superblock.sequence &&
      !is_split_brain({member.id, superblock}, label->superblock)) {
    return "the disk has later changes than this mount shows: unmount the pool, and mount it again";
  }
  const std::string obstacle = find_obstacle(probe, {&superblock, &member});
  if (!obstacle.empty()) return fmt::format("its directory is not empty: it holds {}", obstacle);
  return probe.contents.empty ? "its directory is empty" : "it has no rsfs label";
}

}  // namespace rsfs::pool
