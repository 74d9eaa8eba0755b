#include "fs/engine/takeover.hpp"

#include <fmt/format.h>

#include "fs/pool/join_check.hpp"
#include "fs/relocate/membership.hpp"
#include "fs/repair/margin.hpp"
#include "fs/repair/resync.hpp"

namespace rsfs::engine {
namespace {

Status check_can_rebuild(jobs::Stack& stack, const jobs::PersistentState& state) {
  if (repair::measure_margin(stack, state).members >= 0) return {};
  std::vector<std::string> out;
  for (const pool::MemberRecord& member : stack.pool.superblock().members) {
    if (!member.complete) out.push_back(member.path);
  }
  return fail(ENXIO,
              "too many disks are out or incomplete to rebuild from the rest ({}), so none was "
              "taken over. Reconnect them. If they are lost for good, rsfs-scrub --rebuild "
              "--force accepts the loss of data",
              fmt::join(out, ", "));
}

}  // namespace

Result<std::vector<Error>> take_over(jobs::Stack& stack, jobs::PersistentState& state,
                                     repair::Repairer& repairer, HealthThread& health,
                                     const Takeover& takeover, const jobs::Pacer& pacer) {
  if (stack.all_online()) return std::vector<Error>();
  RSFS_TRY(repair::Resync::survey(stack, state, repairer, false, pacer));
  const Status can_rebuild = check_can_rebuild(stack, state);
  const pool::Superblock superblock = stack.pool.superblock();

  const auto approve = [&](const pool::MemberRecord& lost, const pool::Probe& probe) -> Status {
    const bool is_new_disk = !probe.has_shards_of(lost);
    if (is_new_disk && !takeover.force) RSFS_TRY(can_rebuild);
    RSFS_TRY(pool::check_can_join(probe, {&superblock, &lost, takeover.force}));
    if (!is_new_disk) return {};
    RSFS_TRY(relocate::check_fit(stack, superblock.shape, {.going = lost.id, .coming = &probe}));
    if (!can_rebuild) stack.pool.keep_unknown_files();
    state.clear_errors(lost.id);
    return {};
  };
  return health.adopt(takeover.paths, takeover.only, approve);
}

Status check_adopted(jobs::Stack& stack, jobs::PersistentState& state, repair::Repairer& repairer) {
  const std::vector<MemberId>& adopted = stack.pool.adopted();
  if (adopted.empty()) return {};
  if (!stack.pool.options().force) {
    jobs::Progress unseen;
    RSFS_TRY(repair::Resync::survey(stack, state, repairer, false, jobs::Pacer(stack, unseen)));
    RSFS_TRY(check_can_rebuild(stack, state));
  }
  RSFS_TRY(relocate::check_fit(stack, stack.pool.shape(), {.blank = adopted}));
  for (const MemberId member : adopted) state.clear_errors(member);
  return {};
}

}  // namespace rsfs::engine
