// The admin's commands that end at once.

#include "fs/engine/parts.hpp"
#include "fs/repair/margin.hpp"

namespace rsfs::engine {
namespace {

Status save_now(jobs::PersistentState& state, meta::Database& database) {
  RSFS_TRY(state.save());
  return database.commit();
}

}  // namespace

Result<std::vector<std::string>> Engine::add(const std::vector<std::string>& paths, bool force) {
  RSFS_TRY(parts_->membership.add(paths, force));
  return relocate::warnings_for(parts_->pool);
}

Status Engine::take_offline(const std::string& name, bool force) {
  Parts& parts = *parts_;
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts.pool, name));
  pool::Member& member = parts.pool.member(record.id);
  pool::mark_out_absent(parts.pool);
  if (member.online()) {
    if (!force && repair::measure_margin(parts.pool, parts.logs, parts.segments.table(),
                                         parts.state, record.id)
                          .at_worst < 0) {
      return fail(EBUSY,
                  "some data could not be read without {}. Bring the other disks back first, or "
                  "use --force",
                  record.path);
    }
    // Segments that end now have all of their shards.
    if (parts.pool.writable()) (void)parts.database.close_segments();
    parts.pool.notify(Event::Kind::kMemberLost, Priority::kWarning,
                      record.path + " was taken offline", record.path);
  }
  parts.monitor.take_offline(member);
  return {};
}

Status Engine::bring_online(const std::string& name) {
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts_->pool, name));
  pool::Member& member = parts_->pool.member(record.id);
  member.offline = false;
  parts_->monitor.reconnect_members(pool::Retry::kAlways);
  if (member.online()) return {};
  return fail(ENODEV,
              "{} cannot be used yet: {}. The pool takes the old disk back when it returns. For a "
              "new disk, run rsfs-scrub --rebuild",
              record.path, member.reason());
}

Status Engine::clear_errors(const std::string& name) {
  const pool::MemberRecord record = RSFS_TRY(relocate::find_member(parts_->pool, name));
  RSFS_TRY(parts_->pool.writable());
  parts_->state.clear_errors(record.id);
  return save_now(parts_->state, parts_->database);
}

Status Engine::set_private_snapshots(bool is_private) {
  return parts_->pool.publish([&](pool::Superblock& superblock) {
    superblock.features_to_read &= ~pool::kPrivateSnapshots;
    if (is_private) superblock.features_to_read |= pool::kPrivateSnapshots;
  });
}

Status Engine::clear_lost_writes() {
  RSFS_TRY(parts_->pool.writable());
  parts_->state.clear_lost_writes();
  return save_now(parts_->state, parts_->database);
}

}  // namespace rsfs::engine
