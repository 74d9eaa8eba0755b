#include "fs/engine/takeover.hpp"

#include <fmt/format.h>

#include "fs/pool/intake.hpp"
#include "fs/relocate/membership.hpp"
#include "fs/repair/catch_up.hpp"
#include "fs/repair/margin.hpp"

namespace rsfs::engine {
namespace {

Status check_can_rebuild(jobs::Stack& stack, const jobs::Notebook& notebook) {
  if (repair::measure_margin(stack, notebook).members >= 0) return {};
  std::vector<std::string> out;
  for (const pool::RootMember& member : stack.pool.root().members) {
    if (!member.complete) out.push_back(member.path);
  }
  return fail(ENXIO,
              "too many disks are out or incomplete to rebuild from the rest ({}), so none was "
              "taken over. Reconnect them. If they are lost for good, rsfs-scrub --rebuild "
              "--force accepts the loss of data",
              fmt::join(out, ", "));
}

}  // namespace

Result<std::vector<Error>> take_over(jobs::Stack& stack, jobs::Notebook& notebook,
                                     repair::Repairer& repairer, Watcher& watcher,
                                     const Takeover& takeover, const jobs::Pacer& pacer) {
  if (stack.all_online()) return std::vector<Error>();
  RSFS_TRY(repair::CatchUp::survey(stack, notebook, repairer, false, pacer));
  const Status can_rebuild = check_can_rebuild(stack, notebook);
  const pool::Root root = stack.pool.root();

  const auto approve = [&](const pool::RootMember& lost, const pool::Probe& probe) -> Status {
    const bool is_new_disk = !probe.has_shards_of(lost);
    if (is_new_disk && !takeover.force) RSFS_TRY(can_rebuild);
    RSFS_TRY(pool::check_intake(probe, {&root, &lost, takeover.force}));
    if (!is_new_disk) return {};
    RSFS_TRY(relocate::check_fit(stack, root.shape, {.going = lost.id, .coming = &probe}));
    if (!can_rebuild) stack.pool.keep_strays();
    notebook.clear_errors(lost.id);
    return {};
  };
  return watcher.adopt(takeover.paths, takeover.only, approve);
}

Status check_adopted(jobs::Stack& stack, jobs::Notebook& notebook, repair::Repairer& repairer) {
  const std::vector<MemberId>& adopted = stack.pool.adopted();
  if (adopted.empty()) return {};
  if (!stack.pool.options().force) {
    jobs::Progress unseen;
    RSFS_TRY(repair::CatchUp::survey(stack, notebook, repairer, false, jobs::Pacer(stack, unseen)));
    RSFS_TRY(check_can_rebuild(stack, notebook));
  }
  RSFS_TRY(relocate::check_fit(stack, stack.pool.shape(), {.blank = adopted}));
  for (const MemberId member : adopted) notebook.clear_errors(member);
  return {};
}

}  // namespace rsfs::engine
