#include "fs/repair/repairer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/blocks/unknown_files.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/member_monitor.hpp"
#include "fs/repair/damaged_files.hpp"

namespace rsfs::repair {

CheckResult Repairer::check(SegmentId segment, bool repair) {
  return std::move(check({&segment, 1}, repair, false)[segment]);
}

Repairer::Results Repairer::check(std::span<const SegmentId> segments, bool repair,
                                  bool side_by_side) {
  std::vector<segment::Pin> pins;
  for (const SegmentId segment : segments) {
    if (auto pin = segments_.table().pin(segment)) pins.push_back(std::move(*pin));
  }
  return check_pinned(pins, repair, side_by_side);
}

Repairer::Results Repairer::check_pinned(std::span<const segment::Pin> pins, bool repair,
                                         bool side_by_side) {
  for (const segment::Pin& pin : pins) {
    if (!repair || !pin.open) continue;
    pin.open->end();  // A patch must not share a file with its writer.
    pin.open->flush();
  }
  std::vector<RepairResult> found =
      check_segments(segments_.reads(), pins, repair, side_by_side, allow_lost_rows_);
  Results results;
  for (std::size_t i = 0; i < pins.size(); ++i) {
    const SegmentId segment = pins[i].segment.id;
    const CheckResult& result = results[segment] = settle(pins[i], repair, std::move(found[i]));
    state_.set_unrepaired(segment, result.counts.bad_blocks > result.counts.repaired_blocks);
    if (!repair) continue;
    segments_.reads().unqueue_repair(segment);
    record_losses(segment, result);
  }
  return results;
}

// Checks again while the result is stale, since a scrub does not come back to a segment.
CheckResult Repairer::settle(const segment::Pin& pin, bool repair, RepairResult result) {
  // If the rows seem lost because disks have just died, those must be marked out first.
  for (const MemberId id : pin.segment.layout->members) {
    pool::Member& member = pool_.member(id);
    if (!result.lost.empty() && member.online() && !member.joining)
      pool::check_labels(pool_, member);
  }
  for (int readings = 1; is_stale(result) && readings < kMostReadings; ++readings) {
    const blocks::RepairCounts& first = result.counts;
    const blocks::RepairCounts done{first.bytes_read, first.repaired_blocks, first.repaired_blocks};
    result = std::move(
        check_segments(segments_.reads(), {&pin, 1}, repair, false, allow_lost_rows_).front());
    result.counts += done;
  }
  const bool in_doubt = is_in_doubt(result);
  return {std::move(result), in_doubt};
}

bool Repairer::is_stale(const RepairResult& result) const {
  return !result.lost.empty() && result.pool_version != pool_.version();
}

bool Repairer::is_in_doubt(const RepairResult& result) const {
  const bool too_many_out = !pool_.writable() && !pool_.read_only();
  return is_stale(result) || (too_many_out && !result.lost.empty());
}

CheckResult Repairer::check_and_repair(const segment::Pin& pin) {
  return std::move(check_pinned({&pin, 1}, true, false)[pin.segment.id]);
}

// A repair is a write too, so the segment is read again after each repair.
Status Repairer::verify(SegmentId segment) {
  if (const auto pin = segments_.table().pin(segment); pin && pin->open) {
    pin->open->end();
    pin->open->flush();
    RSFS_TRY(finish(pin->open));
    RSFS_TRY(database_.commit());  // Until then a shard may be unfinished unnoticed.
  }
  for (int reading = 0; reading < kMostReadings; ++reading) {
    const auto info = segments_.table().find(segment);
    if (!info) return {};
    uncache_segment(segments_.reads(), info->segment, true);
    const CheckResult result = check(segment, true);
    RSFS_TRY(result.outcome);
    if (!result.lost.empty()) break;
    if (result.counts.bad_blocks == 0) return {};
  }
  return fail(EIO, "moved data does not read back as it was written: see rsfs status");
}

Status Repairer::verify_logs(jobs::JobContext& job) {
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    for (int readings = 1; RSFS_TRY(logs_.check_copies(*log, true)).bad_blocks > 0; ++readings) {
      if (readings < kMostReadings) continue;
      return fail(EIO, "the metadata does not read back as it was written: see rsfs status");
    }
    RSFS_TRY(job.rest());
  }
  return {};
}

void Repairer::retry_losses() {
  for (const auto& [segment, lost] : state_.losses()) segments_.reads().queue_repair(segment);
  for (const SegmentId segment : segments_.reads().with_lost_rows())
    segments_.reads().queue_repair(segment);
}

void Repairer::record_losses(SegmentId segment, const RepairResult& result) {
  if (is_in_doubt(result)) return segments_.reads().queue_repair(segment);
  if (result.repaired_every_shard) segments_.reads().set_has_lost_rows(segment, false);
  if (!state_.set_losses(segment, result.lost) || result.lost.empty()) return;
  const auto damage = files_with_losses(database_, {{segment, result.lost}}, SIZE_MAX);
  if (!damage || damage->empty()) return;
  const jobs::DamagedRange& first = damage->front();
  pool_.notify(Event::Kind::kDamageUnrepairable, Priority::kCritical,
               fmt::format("{} bytes at {} of {} cannot be recovered{}", first.length, first.offset,
                           first.path, damage->size() > 1 ? ", and more: see rsfs status" : ""));
}

Status Repairer::allow_lost_rows(SegmentId segment, const RepairResult& result) {
  if (is_in_doubt(result)) return would_lose_rows(segment);
  segments_.reads().set_has_lost_rows(segment, true);
  Status noted = state_.save();
  if (noted) noted = database_.commit();
  // The kind is dropped, or the caller would take a full pool for a full member.
  return noted ? noted : fail(EIO, "a loss cannot be put on record: {}", noted.error().text());
}

// A move drops the old member, so it must not accept rows that are lost only while disks are out.
Status Repairer::allow_lost_rows_in_move(SegmentId segment, const RepairResult& result) {
  const pool::Superblock superblock = pool_.superblock();
  const segment::Layout& layout = *segments_.table().find(segment)->segment.layout;
  const auto is_unsound = [&](MemberId id) {
    return superblock.find(id) == nullptr || !superblock.find(id)->complete;
  };
  if (std::ranges::count_if(layout.members, is_unsound) > long{layout.shape.m}) {
    return would_lose_rows(segment);
  }
  return allow_lost_rows(segment, result);
}

void Repairer::announce_repairs(std::uint64_t blocks) {
  if (blocks == 0) return;
  std::vector<std::string> paths;
  for (const MemberId member : state_.take_members_with_new_errors())
    paths.push_back(pool_.path_of(member));
  pool_.notify(Event::Kind::kDamageRepaired, Priority::kWarning,
               fmt::format("{} bad blocks were found and repaired{}{}", blocks,
                           paths.empty() ? "" : ". They were corrupt or unreadable on ",
                           fmt::join(paths, ", ")),
               paths.empty() ? "" : paths.front());
}

// A dry run flags the logs that it reads, and takes that back when it ends.
bool Repairer::may_repair_logs() const { return !pool_.read_only() && !state_.is_in_dry_run(); }

bool Repairer::has_queued() const {
  const auto is_flagged = [](const auto& log) { return log->needs_repair.load(); };
  return !segments_.reads().repair_queue().empty() ||
         (may_repair_logs() && std::ranges::any_of(logs_.stored_logs(), is_flagged));
}

Status Repairer::repair_queued(jobs::JobContext& job) {
  const bool repair = !pool_.read_only();
  std::uint64_t repaired = 0;
  Status outcome;
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    if (!may_repair_logs() || !log->needs_repair.exchange(false)) continue;
    if (const auto counts = logs_.check_copies(*log, true)) repaired += counts->repaired_blocks;
  }
  for (const SegmentId segment : segments_.reads().repair_queue()) {
    const auto info = segments_.table().find(segment);
    segments_.reads().unqueue_repair(segment);
    // Checking it again would not help a pool that cannot be written.
    if (!info || (!repair && state_.losses().contains(segment))) continue;
    uncache_segment(segments_.reads(), info->segment, !job.shares_disks());
    const CheckResult result = check(segment, repair);
    if (!repair) record_losses(segment, result);
    repaired += result.counts.repaired_blocks;
    if (!result.outcome && !result.outcome.is(ErrorKind::kWouldLoseRows)) {
      segments_.reads().queue_repair(segment);
      if (outcome) outcome = result.outcome;
    }
    if (repair && !result.lost.empty()) (void)state_.save();
    RSFS_TRY(job.rest());
  }
  queued_blocks_repaired_ += repaired;
  announce_repairs(repaired);
  return outcome;
}

std::vector<std::uint32_t> Repairer::unfinished_shards(segment::OpenSegment& open) const {
  const auto info = segments_.table().find(open.id());
  const segment::OpenSegment::State state = open.state();
  std::vector<std::uint32_t> shards;
  if (!info || !state.ended || state.being_written || state.bytes == 0) return shards;
  for (std::uint32_t i = 0; i < state.shards.size(); ++i) {
    const bool online = pool_.member(info->segment.layout->members[i]).online();
    if (online && state.shards[i] != segment::ShardState::kFinished) shards.push_back(i);
  }
  return shards;
}

bool Repairer::has_unfinished() const {
  return std::ranges::any_of(segments_.table().open_segments(), [this](const auto& open) {
    return !unfinished_shards(*open).empty() && !state_.losses().contains(open->id());
  });
}

Status Repairer::finish_open() {
  const jobs::PersistentState::Losses losses = state_.losses();
  Status outcome;
  for (const std::shared_ptr<segment::OpenSegment>& open : segments_.table().open_segments()) {
    // Trying again is left to a scrub, or to the return of a member.
    if (losses.contains(open->id())) continue;
    const Status finished = finish(open);
    if (outcome) outcome = finished;
  }
  return outcome;
}

Status Repairer::finish(const std::shared_ptr<segment::OpenSegment>& open) {
  if (unfinished_shards(*open).empty()) return {};
  const std::optional<segment::Pin> pin = segments_.table().pin(open->id());
  if (!pin) return {};
  const Status outcome = check_and_repair(*pin).outcome;
  return outcome.is_full() ? build_elsewhere(*pin, unfinished_shards(*open)) : outcome;
}

// Builds shards on other members, because their own members have no room.
Status Repairer::build_elsewhere(const segment::Pin& pin, std::span<const std::uint32_t> shards) {
  segments_.allocator().refresh();
  const pool::Placement placement = segments_.allocator().placement(segment::Claimant::kRelocation);
  segment::Layout layout = *pin.segment.layout;
  for (const std::uint32_t shard : shards) {
    const std::optional<MemberId> spare =
        placement.choose({layout.members, segment::ShardGeometry(pin.rows()).bytes()});
    if (!spare) {
      return fail(ErrorKind::kPoolFull, "{} has no room for a shard that it lacks",
                  pool_.path_of(layout.members[shard]));
    }
    layout.members[shard] = *spare;
  }
  return relayout(pin, layout);
}

Status Repairer::rebuild(SegmentId segment, std::vector<std::uint32_t> shards) {
  const std::optional<segment::Pin> pin = segments_.table().pin(segment);
  if (!pin) return {};
  if (pin->open) return check_and_repair(*pin).outcome;
  const segment::Layout& layout = *pin->segment.layout;
  bool any_short = false;
  const auto is_settled = [&](std::uint32_t shard) {
    if (shard >= layout.members.size()) return true;
    const pool::Member& member = pool_.member(layout.members[shard]);
    if (!member.online()) return true;
    const Result<std::uint64_t> size = member.size_of(pool::shard_file(segment, shard));
    if (size.is(ErrorKind::kNotFound)) return false;
    any_short = any_short || !size || *size < segment::ShardGeometry(pin->segment.rows).bytes();
    return true;
  };
  std::erase_if(shards, is_settled);
  // What is left of a file is patched, not replaced: it may hold the only copy of some block.
  if (any_short) return check_and_repair(*pin).outcome;
  if (shards.empty()) return {};
  const RepairResult result =
      build_shards(segments_.reads(), *pin, layout, shards, false, allow_lost_rows_);
  if (!result.lost.empty()) record_losses(segment, result);
  if (!result.outcome.is_full()) return result.outcome;
  std::erase_if(shards, is_settled);
  return build_elsewhere(*pin, shards);
}

// Parity shards are dropped only after the remaining shards have been verified.
Status Repairer::check_before_shrinking(const segment::Pin& pin, const segment::Layout& layout) {
  uncache_segment(segments_.reads(), pin.segment, true);
  const CheckResult result = check_and_repair(pin);
  RSFS_TRY(result.outcome);
  if (result.lost.empty() && pool_.count_out(layout.members) == 0) return {};
  return would_lose_rows(pin.segment.id);
}

// Says whether the new shards have lost rows. A shard may be moving back to a member that has kept
// its old file for the sake of such rows. Only a whole shard may replace that file.
Result<bool> Repairer::build_moved(const segment::Pin& pin, const segment::Layout& layout,
                                   std::span<const std::uint32_t> shards) {
  const SegmentId segment = pin.segment.id;
  std::set<std::uint32_t> kept;
  for (const std::uint32_t shard : shards) {
    const pool::Member& target = pool_.member(layout.members[shard]);
    if (segments_.reads().has_lost_rows(segment) &&
        !target.size_of(pool::shard_file(segment, shard)).is(ErrorKind::kNotFound))
      kept.insert(shard);
  }
  const auto allow = [&](SegmentId id, const RepairResult& found) -> Status {
    return kept.empty() ? allow_lost_rows_in_move(id, found) : would_lose_rows(id);
  };
  const RepairResult result = build_shards(segments_.reads(), pin, layout, shards, true, allow);
  if (!result.lost.empty()) record_losses(segment, result);
  if (result.outcome) return !result.lost.empty();
  for (const std::uint32_t shard : shards) {
    if (kept.contains(shard)) continue;
    blocks::remove_in_background(pool_.member(layout.members[shard]),
                                 pool::shard_file(segment, shard));
  }
  return result.outcome.error();
}

Status Repairer::relayout(const segment::Pin& pin, const segment::Layout& layout) {
  const segment::Layout& old = *pin.segment.layout;
  const auto stays = [&](std::size_t shard) {
    return shard < std::min(old.members.size(), layout.members.size()) &&
           old.members[shard] == layout.members[shard];
  };
  std::vector<std::uint32_t> shards;
  for (std::uint32_t shard = 0; shard < layout.members.size(); ++shard) {
    if (!stays(shard)) shards.push_back(shard);
  }
  if (layout.members.size() < old.members.size()) RSFS_TRY(check_before_shrinking(pin, layout));
  const bool has_losses = !shards.empty() && RSFS_TRY(build_moved(pin, layout, shards));
  segments_.set_layout(pin, layout, shards);
  RSFS_TRY(database_.commit());
  for (std::uint32_t shard = 0; shard < old.members.size(); ++shard) {
    if (stays(shard) || has_losses) continue;
    blocks::remove_in_background(pool_.member(old.members[shard]),
                                 pool::shard_file(pin.segment.id, shard));
  }
  return database_.commit_and_free();
}

}  // namespace rsfs::repair
