#include "fs/upkeep/membership.hpp"

#include <fmt/format.h>

#include "fs/base/text.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::upkeep {
namespace {

Result<std::vector<pool::Probe>> claim(const pool::Pool& pool,
                                       const std::vector<std::string>& paths) {
  std::vector<disk::Identity> others;
  for (const pool::Member* member : pool.members()) {
    if (const auto drive = member->drive()) others.push_back(drive->identity());
  }
  const pool::Root root = pool.root();
  for (const std::string& path : paths) {
    const pool::RootMember* known = root.find(path);
    if (known == nullptr) continue;
    if (pool.member(known->id).online()) return fail(EEXIST, "{} is a member already", path);
    return fail(EEXIST, "{} is the place of a lost member: rsfs-scrub --rebuild takes it over",
                path);
  }
  std::vector<pool::Probe> probes =
      RSFS_TRY(pool::claim_empty(paths, std::move(others), &root, pool.options()));
  for (const pool::Probe& probe : probes) RSFS_TRY(check_room(probe.path, probe.contents.space));
  return probes;
}

// Whether the live data would fit in `shape`, without the member `going` and with `coming`.
Status check_fit(Stack& stack, pool::Shape shape, MemberId going, const pool::Probe* coming) {
  stack.segments.allocator.refresh();
  struct Filesystem {
    std::uint64_t free_bytes = 0;
    std::uint64_t stored_bytes = 0;
    std::size_t members = 0;
  };
  std::map<std::uint64_t, Filesystem> filesystems;
  std::map<MemberId, std::uint64_t> stored = stack.segments.table.stored_bytes();
  for (const pool::Member* member : stack.pool.members()) {
    const auto drive = member->drive();
    if (!member->online() || !drive) continue;
    Filesystem& filesystem = filesystems[drive->identity().device];
    filesystem.free_bytes = member->space().free_bytes;
    filesystem.stored_bytes += stored[member->id()];
    if (member->id() != going && stack.pool.takes_files(member->id())) ++filesystem.members;
  }
  if (coming != nullptr) {
    Filesystem& filesystem = filesystems[coming->drive->identity().device];
    filesystem.free_bytes = coming->contents.space.free_bytes;
    ++filesystem.members;
  }
  const pool::Budget budget = stack.pool.budget();
  std::vector<pool::Room> rooms;
  for (const auto& [device, filesystem] : filesystems) {
    for (std::size_t i = 0; i < filesystem.members; ++i) {
      const std::uint64_t share =
          (filesystem.free_bytes + filesystem.stored_bytes) / filesystem.members;
      rooms.push_back({{}, minus_or_zero(share, budget.metadata_reserve + budget.ballast_bytes)});
    }
  }
  // A member that is out keeps the shards that it has, so the others need not hold them.
  const std::size_t width = std::min<std::size_t>(shape.width(), rooms.size());
  const auto rows = static_cast<std::uint32_t>(budget.shard_bytes / kBlockBytes);
  const std::uint64_t fits =
      pool::depth(rooms, width) / store::ShardGeometry(rows).blocks() * rows * shape.k;
  const std::uint64_t live = stack.segments.table.totals().live_bytes;
  if (live <= fits) return {};
  return fail(
      ENOSPC, "the pool holds {}, and would have room for {}: {}", format_bytes(live),
      format_bytes(fits),
      coming != nullptr ? coming->path + " is too small" : "delete files or add a member first");
}

std::size_t count_takers(const pool::Pool& pool, MemberId without) {
  return static_cast<std::size_t>(
      std::ranges::count_if(pool.members(), [&](const pool::Member* member) {
        return member->id() != without && pool.takes_files(member->id());
      }));
}

}  // namespace

std::vector<std::string> warnings_for(const pool::Pool& pool) {
  std::map<std::uint64_t, std::vector<std::string>> by_device;
  const std::vector<pool::Member*> members = pool.members();
  for (const pool::Member* member : members) {
    if (const auto drive = member->drive())
      by_device[drive->identity().device].push_back(drive->identity().path);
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

Status check_room(const std::string& path, const disk::Space& space) {
  const pool::Budget least;
  const std::uint64_t needed =
      least.ballast_bytes + least.metadata_reserve + 2 * least.mover_reserve;
  if (space.free_bytes >= needed) return {};
  return fail(ENOSPC, "{} is too small: it has {} free, and a member needs {}", path,
              format_bytes(space.free_bytes), format_bytes(needed));
}

Result<pool::RootMember> find_member(const pool::Pool& pool, const std::string& name) {
  const pool::Root root = pool.root();
  const pool::RootMember* member = root.find(name);
  if (member == nullptr)
    return fail(ENOENT, "{} is not a member of this pool: rsfs status lists them", name);
  return *member;
}

Status add_members(Stack& stack, const std::vector<std::string>& paths) {
  RSFS_TRY(stack.pool.writable());
  RSFS_TRY(stack.pool.add(RSFS_TRY(claim(stack.pool, paths)),
                          [](pool::Root&, const std::vector<MemberId>&) {}));
  pool::restore_ballast(stack.pool);
  return stack.commit_and_free();
}

Status check_replace(Stack& stack, const pool::RootMember& member, const std::string& path) {
  if (member.leaving && stack.pool.path_of(member.heir) == path) return {};
  if (member.path == path) {
    const pool::Options& options = stack.pool.options();
    std::vector<pool::Probe> probes =
        pool::open_directories({&path, 1}, 1, options, options.dead_after);
    if (!stack.pool.member(member.id).drive()) pool::look_into(probes, options);
    const bool fit = pool::can_adopt(probes.front(), stack.pool.id());
    pool::close_directories(probes, options);
    return fit ? Status()
               : fail(ENOTEMPTY, "{} cannot be taken over: it must be an empty directory", path);
  }
  std::vector<pool::Probe> probes = RSFS_TRY(claim(stack.pool, {path}));
  Status fits = check_fit(stack, stack.pool.shape(), member.id, probes.data());
  pool::close_directories(probes, stack.pool.options());
  return fits;
}

Status begin_replace(Stack& stack, const pool::RootMember& member, const std::string& path) {
  RSFS_TRY(stack.pool.writable());
  if (member.leaving && stack.pool.path_of(member.heir) == path) return {};  // It goes on.
  std::vector<pool::Probe> probes = RSFS_TRY(claim(stack.pool, {path}));
  RSFS_TRY(stack.commit_and_free());
  RSFS_TRY(check_fit(stack, stack.pool.shape(), member.id, probes.data()));
  RSFS_TRY(
      stack.pool.add(std::move(probes), [&](pool::Root& root, const std::vector<MemberId>& added) {
        if (pool::RootMember* old = root.find(member.id)) {
          old->leaving = true;
          old->heir = added.front();
        }
      }));
  pool::restore_ballast(stack.pool);
  return {};
}

Status begin_remove(Stack& stack, const pool::RootMember& member) {
  RSFS_TRY(stack.pool.writable());
  if (member.leaving) return {};  // It goes on.
  const pool::Shape shape = stack.pool.shape();
  const std::size_t left = count_takers(stack.pool, member.id);
  if (left < shape.width()) {
    return fail(
        EINVAL,
        "a shape of {}+{} needs {} members, and without {} there would be {} in use: use rsfs "
        "replace, or first rsfs add or rsfs reshape",
        shape.k, shape.m, shape.width(), member.path, left);
  }
  RSFS_TRY(stack.commit_and_free());
  RSFS_TRY(check_fit(stack, shape, member.id, nullptr));
  return stack.pool.publish([&](pool::Root& root) {
    if (pool::RootMember* going = root.find(member.id)) going->leaving = true;
  });
}

Status begin_reshape(Stack& stack, pool::Shape shape) {
  RSFS_TRY(stack.pool.writable());
  if (shape == stack.pool.shape()) return {};  // It goes on.
  RSFS_TRY(pool::check_shape(shape, count_takers(stack.pool, {})));
  // With a member lost for good and none to take its place, a narrower shape is the way out.
  const std::size_t out = stack.pool.members().size() - count_takers(stack.pool, {});
  if (out > shape.m) {
    return fail(
        ENXIO,
        "{} members are out, which m = {} does not allow: bring them back, or replace them first",
        out, shape.m);
  }
  RSFS_TRY(stack.commit_and_free());
  RSFS_TRY(check_fit(stack, shape, {}, nullptr));
  return stack.pool.publish([&](pool::Root& root) { root.shape = shape; });
}

}  // namespace rsfs::upkeep
