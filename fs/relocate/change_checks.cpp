#include "fs/relocate/change_checks.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/base/text.hpp"
#include "fs/pool/join_check.hpp"

namespace rsfs::relocate {

Result<pool::MemberRecord> find_member(const pool::Pool& pool, const std::string& name) {
  const pool::Superblock superblock = pool.superblock();
  const pool::MemberRecord* member = superblock.find(name);
  if (member == nullptr)
    return fail(ENOENT, "{} is not a member of this pool: rsfs status lists them", name);
  return *member;
}

bool is_handing_back(const pool::Superblock& superblock, const std::string& path, MemberId member) {
  const pool::MemberRecord* found = superblock.find(path);
  return found != nullptr && found->leaving && found->replacement == member && found->id > member;
}

std::vector<std::string> warnings_for(const pool::Pool& pool) {
  std::map<std::string, std::vector<std::string>> by_device;
  const std::vector<pool::Member*> members = pool.members();
  for (const pool::Member* member : members) {
    const auto queue = member->queue();
    if (!queue) continue;
    const disk::Identity& identity = queue->identity();
    const bool is_known = !identity.hardware.empty();
    by_device[is_known ? identity.hardware : std::to_string(identity.device)].push_back(
        identity.path);
  }
  std::vector<std::string> warnings;
  for (auto& [device, paths] : by_device) {
    if (paths.size() < 2) continue;
    const std::size_t count = paths.size();
    paths.resize(std::min<std::size_t>(count, 8));
    warnings.push_back(fmt::format("{} members share one device, and will fail together: {}{}",
                                   count, fmt::join(paths, ", "),
                                   count > paths.size() ? ", ..." : ""));
  }
  const std::uint32_t m = pool.shape().m;
  if (members.size() <= 2 * std::size_t{m}) {
    warnings.push_back(fmt::format(
        "losing {} of {} members at once leaves no majority: the data is safe, but the pool then "
        "mounts read-only until -o force",
        m, members.size()));
  }
  return warnings;
}

Result<std::vector<pool::Probe>> ChangeChecks::claim(const std::vector<std::string>& paths,
                                                     bool force) const {
  std::vector<disk::Identity> others;
  for (const pool::Member* member : pool_.members()) {
    if (const auto queue = member->queue()) others.push_back(queue->identity());
  }
  const pool::Superblock superblock = pool_.superblock();
  const auto check_vacant = [&](const std::string& path) -> Status {
    const pool::MemberRecord* known = superblock.find(path);
    if (known == nullptr) return {};
    if (pool_.member(known->id).online()) return fail(EEXIST, "{} is a member already", path);
    return fail(EEXIST,
                "{} is the place of a lost member. Mount its disk there again; or mount an empty "
                "one there, and run rsfs-scrub --rebuild",
                path);
  };
  for (const std::string& path : paths) RSFS_TRY(check_vacant(path));
  std::vector<pool::Probe> probes = RSFS_TRY(pool::claim_empty(
      paths, std::move(others), {.superblock = &superblock, .force = force}, pool_.options()));
  for (const pool::Probe& probe : probes) RSFS_TRY(check_vacant(probe.real_path()));
  return probes;
}

// The room that each member that takes files would have, if it held no shard.
std::vector<pool::Room> ChangeChecks::rooms_after(const MemberChange& change) const {
  struct Filesystem {
    std::uint64_t free_bytes = 0;
    std::uint64_t stored_bytes = 0;
    std::uint64_t kept_bytes = 0;
    std::size_t members = 0;
  };
  const pool::SpaceBudget budget = pool_.budget();
  const auto add_member = [&](Filesystem& filesystem, bool has_ballast) {
    ++filesystem.members;
    filesystem.kept_bytes += budget.metadata_reserve + (has_ballast ? 0 : budget.ballast_bytes);
  };
  std::map<std::uint64_t, Filesystem> filesystems;
  std::map<MemberId, std::uint64_t> stored = segments_.table().stored_bytes();
  for (const MemberId member : change.blank) stored[member] = 0;
  for (const pool::Member* member : pool_.members()) {
    const auto queue = member->queue();
    if (!member->online() || !queue) continue;
    Filesystem& filesystem = filesystems[queue->identity().device];
    filesystem.free_bytes = member->space().free_bytes;
    filesystem.stored_bytes += stored[member->id()];
    if (member->id() != change.going && pool_.takes_files(member->id()))
      add_member(filesystem, member->has_ballast);
  }
  if (change.coming != nullptr) {
    Filesystem& filesystem = filesystems[change.coming->queue->identity().device];
    filesystem.free_bytes = change.coming->contents.space.free_bytes;
    add_member(filesystem, false);
  }

  std::vector<pool::Room> rooms;
  for (const auto& [device, filesystem] : filesystems) {
    const std::uint64_t bytes =
        minus_or_zero(filesystem.free_bytes + filesystem.stored_bytes, filesystem.kept_bytes);
    for (std::size_t i = 0; i < filesystem.members; ++i)
      rooms.push_back({{}, bytes / filesystem.members});
  }
  return rooms;
}

// The new disks that could not simply take the shards of the old ones.
std::vector<std::string> ChangeChecks::find_too_small(const MemberChange& change) const {
  std::map<MemberId, std::uint64_t> stored = segments_.table().stored_bytes();
  std::vector<std::string> paths;
  const auto compare = [&](const std::string& path, const disk::Space& space, MemberId old) {
    if (space.free_bytes < stored[old] + pool_.budget().last_reserve) paths.push_back(path);
  };
  if (change.coming != nullptr)
    compare(change.coming->path, change.coming->contents.space, change.going);
  for (const MemberId id : change.blank) compare(pool_.path_of(id), pool_.member(id).space(), id);
  return paths;
}

Status ChangeChecks::check_fit(pool::Shape shape, const MemberChange& change) const {
  segments_.allocator().refresh();
  const std::vector<std::string> too_small = find_too_small(change);
  if (too_small.empty() && (change.coming != nullptr || !change.blank.empty())) return {};

  // A member that is out keeps the shards that it has, so the others need not hold them.
  std::vector<pool::Room> rooms = rooms_after(change);
  const auto grows = [&](const auto& each) {
    return shape.takes_more_room_than(each.first->shape);
  };
  if (change.going == MemberId{} && change.blank.empty() &&
      std::ranges::any_of(segments_.table().layouts(), grows)) {
    // As new data does, data that grows stays out of the relocation reserve.
    const std::uint64_t kept = pool_.budget().relocation_reserve + pool_.budget().journal_bytes;
    for (pool::Room& room : rooms) room.free_bytes = minus_or_zero(room.free_bytes, kept);
  }
  const std::uint64_t fits = segment::data_that_fits({{shape}, pool_.budget(), rooms}, shape.k);
  const std::uint64_t live =
      segments_.table().totals().live_bytes + segments_.allocator().reserved_bytes();
  if (live <= fits) return {};
  return fail(ErrorKind::kPoolFull, "the pool holds {}, and would have room for {}: {}",
              format_bytes(live), format_bytes(fits),
              too_small.empty() ? "delete files or add a member first"
                                : too_small.front() + " is too small");
}

Status ChangeChecks::check_replace(const pool::MemberRecord& member, const std::string& path,
                                   bool force) const {
  if (member.leaving && pool_.path_of(member.replacement) == path) return {};
  if (is_handing_back(pool_.superblock(), path, member.id)) return {};
  const pool::Options& options = pool_.options();
  std::vector<pool::Probe> probes;
  Status fit;
  if (member.path == path && !(member.complete && pool_.member(member.id).online())) {
    const pool::Superblock superblock = pool_.superblock();
    probes = pool::open_directories({&path, 1}, 1, options, options.dead_after);
    // An unlabelled member's directory is held already, and keeps its own files.
    if (pool_.member(member.id).queue()) return {};
    pool::lock_and_read(probes, options);
    fit = pool::check_can_join(probes.front(), {&superblock, &member, force});
  } else {
    probes = RSFS_TRY(claim({path}, force));
  }
  if (fit) fit = check_fit(pool_.shape(), {member.id, probes.data()});
  pool::close_directories(probes, options);
  return fit;
}

Status ChangeChecks::check_remove(const pool::MemberRecord& member) const {
  const pool::Shape shape = pool_.shape();
  if (member.leaving && pool_.takes_files(member.replacement)) return {};
  // A member that takes files only because this one is out would not be there to help.
  const auto stays = [&](const pool::Member* other) {
    return other->id() != member.id && pool_.takes_files(other->id()) &&
           !pool_.is_leaving(other->id());
  };
  const auto left = static_cast<std::size_t>(std::ranges::count_if(pool_.members(), stays));
  if (left < shape.width()) {
    return fail(
        EINVAL,
        "a shape of {}+{} needs {} members, and without {} there would be {} in use: use rsfs "
        "replace, or first rsfs add or rsfs reshape",
        shape.k, shape.m, shape.width(), member.path, left);
  }
  return check_fit(shape, {.going = member.id});
}

Status ChangeChecks::check_members_for(pool::Shape shape) const {
  const std::vector<pool::Member*> members = pool_.members();
  const auto takes_files = [this](const pool::Member* member) {
    return pool_.takes_files(member->id());
  };
  const auto takers = static_cast<std::size_t>(std::ranges::count_if(members, takes_files));
  RSFS_TRY(pool::check_shape(shape, members.size()));
  if (takers < shape.width()) {
    return fail(EINVAL,
                "a shape of {}+{} needs {} members, and only {} are online and staying. Reconnect "
                "or replace the disks that are out, or add one",
                shape.k, shape.m, shape.width(), takers);
  }
  // With a member lost for good and none to take its place, a narrower shape is the way out.
  if (members.size() - takers <= shape.m) return {};
  return fail(
      ErrorKind::kTooFewMembers,
      "{} members are out, which m = {} does not allow: bring them back, or replace them first",
      members.size() - takers, shape.m);
}

}  // namespace rsfs::relocate
