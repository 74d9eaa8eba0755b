#include "fs/engine/takeover.hpp"

#include <fmt/format.h>

#include "fs/pool/join_check.hpp"
#include "fs/repair/margin.hpp"

namespace rsfs::engine {

Status Takeover::check_can_rebuild() const {
  if (repair::measure_margin(pool_, logs_, segments_.table(), state_).members >= 0) return {};
  std::vector<std::string> out;
  for (const pool::MemberRecord& member : pool_.superblock().members) {
    if (!member.complete) out.push_back(member.path);
  }
  return fail(ErrorKind::kTooFewMembers,
              "too many disks are out or incomplete to rebuild from the rest ({}), so none was "
              "taken over. Reconnect them. If they are lost for good, rsfs-scrub --rebuild "
              "--force accepts the loss of data",
              fmt::join(out, ", "));
}

void Takeover::accept(MemberId member) {
  const std::string path = pool_.path_of(member);
  state_.clear_errors(member);
  pool_.notify(Event::Kind::kMembersChanged, Priority::kNotice,
               "rebuilding onto a new disk at " + path, path);
}

Result<std::vector<Error>> Takeover::run(const TakeoverRequest& request, jobs::JobContext& job) {
  if (pool_.all_online()) return std::vector<Error>();
  RSFS_TRY(resync_.survey(repair::Survey::Scope::kIncomplete, job));
  const Status can_rebuild = check_can_rebuild();
  const pool::Superblock superblock = pool_.superblock();

  const auto approve = [&](const pool::MemberRecord& lost, const pool::Probe& probe) -> Status {
    const bool is_new_disk = !probe.has_shards_of(lost);
    if (is_new_disk && !request.force) RSFS_TRY(can_rebuild);
    RSFS_TRY(pool::check_can_join(probe, {&superblock, &lost, request.force}));
    if (!is_new_disk) return {};
    RSFS_TRY(checks_.check_fit(superblock.shape, {.going = lost.id, .coming = &probe}));
    if (!can_rebuild) pool_.keep_unknown_files();
    accept(lost.id);
    return {};
  };
  return monitor_.adopt(request.paths, request.only, approve);
}

Status Takeover::check_adopted(jobs::JobContext& job) {
  const std::vector<MemberId>& adopted = pool_.adopted();
  if (adopted.empty()) return {};
  if (!pool_.options().force) {
    RSFS_TRY(resync_.survey(repair::Survey::Scope::kIncomplete, job));
    RSFS_TRY(check_can_rebuild());
  }
  RSFS_TRY(checks_.check_fit(pool_.shape(), {.blank = adopted}));
  for (const MemberId member : adopted) accept(member);
  return {};
}

}  // namespace rsfs::engine
