#include "fs/relocate/membership.hpp"

#include <fmt/format.h>

#include "fs/base/text.hpp"
#include "fs/pool/join_check.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::relocate {
namespace {

Result<std::vector<pool::Probe>> claim(const pool::Pool& pool,
                                       const std::vector<std::string>& paths, bool force) {
  std::vector<disk::Identity> others;
  for (const pool::Member* member : pool.members()) {
    if (const auto queue = member->queue()) others.push_back(queue->identity());
  }
  const pool::Superblock superblock = pool.superblock();
  const auto check_vacant = [&](const std::string& path) -> Status {
    const pool::MemberRecord* known = superblock.find(path);
    if (known == nullptr) return {};
    if (pool.member(known->id).online()) return fail(EEXIST, "{} is a member already", path);
    return fail(EEXIST,
                "{} is the place of a lost member. Mount its disk there again; or mount an empty "
                "one there, and run rsfs-scrub --rebuild",
                path);
  };
  for (const std::string& path : paths) RSFS_TRY(check_vacant(path));
  std::vector<pool::Probe> probes = RSFS_TRY(pool::claim_empty(
      paths, std::move(others), {.superblock = &superblock, .force = force}, pool.options()));
  for (const pool::Probe& probe : probes) RSFS_TRY(check_vacant(probe.real_path()));
  return probes;
}

// The room that each member that takes files would have, if it held no shard.
std::vector<pool::Room> rooms_after(jobs::Stack& stack, const Change& change) {
  struct Filesystem {
    std::uint64_t free_bytes = 0;
    std::uint64_t stored_bytes = 0;
    std::uint64_t kept_bytes = 0;
    std::size_t members = 0;
  };
  const pool::Budget budget = stack.pool.budget();
  const auto seat = [&](Filesystem& filesystem, bool has_ballast) {
    ++filesystem.members;
    filesystem.kept_bytes += budget.metadata_reserve + (has_ballast ? 0 : budget.ballast_bytes);
  };
  std::map<std::uint64_t, Filesystem> filesystems;
  std::map<MemberId, std::uint64_t> stored = stack.segments.table.stored_bytes();
  for (const MemberId member : change.blank) stored[member] = 0;
  for (const pool::Member* member : stack.pool.members()) {
    const auto queue = member->queue();
    if (!member->online() || !queue) continue;
    Filesystem& filesystem = filesystems[queue->identity().device];
    filesystem.free_bytes = member->space().free_bytes;
    filesystem.stored_bytes += stored[member->id()];
    if (member->id() != change.going && stack.pool.takes_files(member->id()))
      seat(filesystem, member->has_ballast);
  }
  if (change.coming != nullptr) {
    Filesystem& filesystem = filesystems[change.coming->queue->identity().device];
    filesystem.free_bytes = change.coming->contents.space.free_bytes;
    seat(filesystem, false);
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
std::vector<std::string> find_too_small(jobs::Stack& stack, const Change& change) {
  std::map<MemberId, std::uint64_t> stored = stack.segments.table.stored_bytes();
  std::vector<std::string> paths;
  const auto compare = [&](const std::string& path, const disk::Space& space, MemberId old) {
    if (space.free_bytes < stored[old] + stack.pool.budget().last_reserve) paths.push_back(path);
  };
  if (change.coming != nullptr)
    compare(change.coming->path, change.coming->contents.space, change.going);
  for (const MemberId id : change.blank)
    compare(stack.pool.path_of(id), stack.pool.member(id).space(), id);
  return paths;
}

std::size_t count_takers(const pool::Pool& pool) {
  return static_cast<std::size_t>(std::ranges::count_if(
      pool.members(), [&](const pool::Member* member) { return pool.takes_files(member->id()); }));
}

}  // namespace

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

Status check_fit(jobs::Stack& stack, pool::Shape shape, const Change& change) {
  stack.segments.allocator.refresh();
  const std::vector<std::string> too_small = find_too_small(stack, change);
  if (too_small.empty() && (change.coming != nullptr || !change.blank.empty())) return {};

  // A member that is out keeps the shards that it has, so the others need not hold them.
  const std::vector<pool::Room> rooms = rooms_after(stack, change);
  const std::size_t width = std::min<std::size_t>(shape.width(), rooms.size());
  const auto rows = static_cast<std::uint32_t>(stack.pool.budget().shard_bytes / kBlockBytes);
  const std::uint64_t fits =
      pool::depth(rooms, width) / segment::ShardGeometry(rows).blocks() * rows * shape.k;
  const std::uint64_t live =
      stack.segments.table.totals().live_bytes + stack.segments.allocator.reserved_bytes();
  if (live <= fits) return {};
  return fail(ENOSPC, "the pool holds {}, and would have room for {}: {}", format_bytes(live),
              format_bytes(fits),
              too_small.empty() ? "delete files or add a member first"
                                : too_small.front() + " is too small");
}

Result<pool::MemberRecord> find_member(const pool::Pool& pool, const std::string& name) {
  const pool::Superblock superblock = pool.superblock();
  const pool::MemberRecord* member = superblock.find(name);
  if (member == nullptr)
    return fail(ENOENT, "{} is not a member of this pool: rsfs status lists them", name);
  return *member;
}

Status add_members(jobs::Stack& stack, const std::vector<std::string>& paths, bool force) {
  RSFS_TRY(stack.pool.writable());
  RSFS_TRY(stack.pool.add(RSFS_TRY(claim(stack.pool, paths, force)),
                          [](pool::Superblock&, const std::vector<MemberId>&) {}));
  (void)pool::restore_ballast(stack.pool);
  if (stack.logs.make_durable().code() == ENOSPC) (void)stack.logs.move_copies_to_room();
  const Status committed = stack.commit_and_free();
  if (committed.code() != ENOSPC) return committed;
  return fail(ENOSPC,
              "the disk was added, but the metadata needs room on {} disks: add one more, or free "
              "some space on another",
              stack.pool.shape().m + 1);
}

Status check_replace(jobs::Stack& stack, const pool::MemberRecord& member, const std::string& path,
                     bool force) {
  if (member.leaving && stack.pool.path_of(member.replacement) == path) return {};
  const pool::Options& options = stack.pool.options();
  std::vector<pool::Probe> probes;
  Status fit;
  if (member.path == path) {
    const pool::Superblock superblock = stack.pool.superblock();
    probes = pool::open_directories({&path, 1}, 1, options, options.dead_after);
    // An unlabelled member's directory is held already, and keeps its own files.
    if (stack.pool.member(member.id).queue()) return {};
    pool::lock_and_read(probes, options);
    fit = pool::check_can_join(probes.front(), {&superblock, &member, force});
  } else {
    probes = RSFS_TRY(claim(stack.pool, {path}, force));
  }
  if (fit) fit = check_fit(stack, stack.pool.shape(), {member.id, probes.data()});
  pool::close_directories(probes, options);
  return fit;
}

Status check_remove(jobs::Stack& stack, const pool::MemberRecord& member) {
  const pool::Shape shape = stack.pool.shape();
  if (member.leaving && stack.pool.takes_files(member.replacement)) return {};
  // A member that takes files only because this one is out would not be there to help.
  const auto stays = [&](const pool::Member* other) {
    return other->id() != member.id && stack.pool.takes_files(other->id()) &&
           !stack.pool.is_leaving(other->id());
  };
  const auto left = static_cast<std::size_t>(std::ranges::count_if(stack.pool.members(), stays));
  if (left < shape.width()) {
    return fail(
        EINVAL,
        "a shape of {}+{} needs {} members, and without {} there would be {} in use: use rsfs "
        "replace, or first rsfs add or rsfs reshape",
        shape.k, shape.m, shape.width(), member.path, left);
  }
  return check_fit(stack, shape, {.going = member.id});
}

Status begin_replace(jobs::Stack& stack, const pool::MemberRecord& member, const std::string& path,
                     bool force) {
  RSFS_TRY(stack.pool.writable());
  if (member.leaving && stack.pool.path_of(member.replacement) == path) return {};  // It goes on.
  std::vector<pool::Probe> probes = RSFS_TRY(claim(stack.pool, {path}, force));
  // The new disk may be just what a commit lacks.
  if (const Status freed = stack.commit_and_free(); freed.code() != ENOSPC) RSFS_TRY(freed);
  RSFS_TRY(check_fit(stack, stack.pool.shape(), {member.id, probes.data()}));
  RSFS_TRY(stack.pool.add(std::move(probes),
                          [&](pool::Superblock& superblock, const std::vector<MemberId>& added) {
                            if (pool::MemberRecord* old = superblock.find(member.id)) {
                              old->leaving = true;
                              old->replacement = added.front();
                            }
                          }));
  (void)pool::restore_ballast(stack.pool);
  return {};
}

Status begin_remove(jobs::Stack& stack, const pool::MemberRecord& member) {
  RSFS_TRY(stack.pool.writable());
  if (member.leaving) return {};  // It goes on.
  RSFS_TRY(stack.commit_and_free());
  RSFS_TRY(check_remove(stack, member));
  return stack.pool.publish([&](pool::Superblock& superblock) {
    if (pool::MemberRecord* going = superblock.find(member.id)) going->leaving = true;
  });
}

Status begin_reshape(jobs::Stack& stack, pool::Shape shape) {
  RSFS_TRY(stack.pool.writable());
  if (shape == stack.pool.shape()) return {};  // It goes on.
  RSFS_TRY(pool::check_shape(shape, stack.pool.members().size()));
  if (const std::size_t takers = count_takers(stack.pool); takers < shape.width()) {
    return fail(EINVAL,
                "a shape of {}+{} needs {} members, and only {} are online and staying. Reconnect "
                "or replace the disks that are out, or add one",
                shape.k, shape.m, shape.width(), takers);
  }
  // With a member lost for good and none to take its place, a narrower shape is the way out.
  const std::size_t out = stack.pool.members().size() - count_takers(stack.pool);
  if (out > shape.m) {
    return fail(
        ENXIO,
        "{} members are out, which m = {} does not allow: bring them back, or replace them first",
        out, shape.m);
  }
  RSFS_TRY(stack.commit_and_free());
  RSFS_TRY(check_fit(stack, shape, {}));
  return stack.pool.publish([&](pool::Superblock& superblock) { superblock.shape = shape; });
}

}  // namespace rsfs::relocate
