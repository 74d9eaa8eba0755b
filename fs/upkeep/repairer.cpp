#include "fs/upkeep/repairer.hpp"

#include "fs/pool/file_names.hpp"
#include "fs/store/strays.hpp"
#include "fs/upkeep/damage.hpp"

namespace rsfs::upkeep {
namespace {

std::uint32_t rows_of(const store::Pin& pin) {
  return pin.open ? pin.segment.layout->rows_for(pin.open->state().bytes) : pin.segment.rows;
}

}  // namespace

store::MendResult Repairer::check(SegmentId segment, bool repair) {
  const auto turn = stack_.turns.take();
  const std::optional<store::Pin> pin = stack_.segments.table.pin(segment);
  if (!pin) return {};
  if (repair && pin->open) {  // A patch must not share a file with its writer.
    pin->open->end();
    pin->open->flush();
  }
  if (repair) stack_.segments.reads.clear_damage(segment);
  store::MendResult result = store::check_segment(stack_.segments.reads, *pin, repair);
  if (repair) take_note(segment, result);
  return result;
}

void Repairer::take_note(SegmentId segment, const store::MendResult& result) {
  // While too many members are out, what cannot be read is not known to be lost.
  if (!stack_.pool.writable() && !stack_.pool.read_only()) return;
  if (!notebook_.set_losses(segment, result.lost) || result.lost.empty()) return;
  const auto damage = find_damage(stack_.database, {{segment, result.lost}}, SIZE_MAX);
  if (!damage || damage->empty()) return;
  const DamagedRange& first = damage->front();
  stack_.pool.notify(
      Event::Kind::kDamageUnrepairable, Priority::kCritical,
      fmt::format("{} bytes at {} of {} cannot be recovered{}", first.length, first.offset,
                  first.path, damage->size() > 1 ? ", and more: see rsfs status" : ""));
}

Status Repairer::repair_queued(Pacer& pacer) {
  const bool repair = !stack_.pool.read_only();
  std::uint64_t repaired = 0;
  Status outcome;
  for (const std::shared_ptr<store::Log>& log : stack_.logs.stored_logs()) {
    if (!repair || !log->needs_healing.exchange(false)) continue;
    if (const auto counts = stack_.logs.heal(*log, true)) repaired += counts->repaired_blocks;
  }
  for (const SegmentId segment : stack_.segments.reads.damaged()) {
    const auto info = stack_.segments.table.find(segment);
    stack_.segments.reads.clear_damage(segment);
    // Checking it again would not help a pool that cannot be written.
    if (!info || (!repair && notebook_.losses().contains(segment))) continue;
    store::warm_segment(stack_.segments.reads, info->segment, true);
    const store::MendResult result = check(segment, repair);
    if (!repair) take_note(segment, result);
    repaired += result.counts.repaired_blocks;
    if (!result.outcome) stack_.segments.reads.note_damage(segment);
    if (outcome) outcome = result.outcome;
    RSFS_TRY(pacer.rest());
  }
  if (repaired > 0) {
    stack_.pool.notify(Event::Kind::kDamageRepaired, Priority::kWarning,
                       fmt::format("{} bad blocks were found and repaired", repaired));
  }
  return outcome;
}

Status Repairer::finish_open() {
  Status outcome;
  for (const std::shared_ptr<store::OpenSegment>& open : stack_.segments.table.open_segments()) {
    const Status finished = finish(open);
    if (outcome) outcome = finished;
  }
  return outcome;
}

Status Repairer::finish(const std::shared_ptr<store::OpenSegment>& open) {
  const auto unfinished = [&](const store::Layout& layout) {
    const store::OpenSegment::State state = open->state();
    std::vector<std::uint32_t> shards;
    for (std::uint32_t i = 0;
         state.ended && !state.being_written && state.bytes > 0 && i < state.shards.size(); ++i) {
      const bool online = stack_.pool.member(layout.members[i]).online();
      if (online && state.shards[i] != store::ShardState::kFinished) shards.push_back(i);
    }
    return shards;
  };
  const auto info = stack_.segments.table.find(open->id());
  if (!info || unfinished(*info->segment.layout).empty()) return {};
  open->flush();  // The pool hears of a full member here, and frees its ballast.
  const store::MendResult result = check(open->id(), true);
  if (result.outcome.code() != ENOSPC) return result.outcome;

  // Its own members have no room. Others may.
  const auto turn = stack_.turns.take();
  const std::optional<store::Pin> pin = stack_.segments.table.pin(open->id());
  if (!pin) return {};
  stack_.segments.allocator.refresh();
  store::Layout layout = *pin->segment.layout;
  for (const std::uint32_t shard : unfinished(layout)) {
    const std::optional<MemberId> spare = spare_member(layout, rows_of(*pin));
    if (!spare) return result.outcome;
    layout.members[shard] = *spare;
  }
  return relayout(*pin, layout);
}

Status Repairer::rebuild(SegmentId segment, std::vector<std::uint32_t> shards) {
  const std::optional<store::Pin> pin = stack_.segments.table.pin(segment);
  if (!pin || pin->open) return {};
  const store::Layout& layout = *pin->segment.layout;
  bool any_short = false;
  std::erase_if(shards, [&](std::uint32_t shard) {
    if (shard >= layout.members.size()) return true;
    const pool::Member& member = stack_.pool.member(layout.members[shard]);
    const auto size_of = [name = pool::shard_file(segment, shard)](disk::Disk& disk) {
      return disk.size(name);
    };
    const Result<std::uint64_t> size = member.ask(size_of).wait();
    if (size.code() == ENOENT) return !member.online();
    any_short = any_short || !size || *size < store::ShardGeometry(pin->segment.rows).bytes();
    return true;
  });
  if (shards.empty() && !any_short) return {};
  // What is left of a file is patched, not replaced: it may hold the only copy of some block.
  store::ReadContext& reads = stack_.segments.reads;
  const store::MendResult result = any_short
                                       ? store::check_segment(reads, *pin, true)
                                       : store::build_shards(reads, *pin, layout, shards, false);
  if (any_short || !result.lost.empty()) take_note(segment, result);
  return result.outcome;
}

Status Repairer::relayout(const store::Pin& pin, const store::Layout& layout) {
  const store::Layout& old = *pin.segment.layout;
  const auto stays = [&](std::size_t shard) {
    return shard < std::min(old.members.size(), layout.members.size()) &&
           old.members[shard] == layout.members[shard];
  };
  std::vector<std::uint32_t> shards;
  for (std::uint32_t shard = 0; shard < layout.members.size(); ++shard) {
    if (!stays(shard)) shards.push_back(shard);
  }
  if (!shards.empty()) {
    store::MendResult result =
        store::build_shards(stack_.segments.reads, pin, layout, shards, true);
    if (!result.lost.empty()) take_note(pin.segment.id, result);
    if (result.outcome && !result.lost.empty() && !stack_.all_online()) {
      result.outcome =
          fail(EIO, "some data cannot be read while members are missing: bring them back first");
    }
    if (!result.outcome) {
      for (const std::uint32_t shard : shards) {
        store::remove_in_background(stack_.pool.member(layout.members[shard]),
                                    pool::shard_file(pin.segment.id, shard));
      }
      return result.outcome;
    }
  }
  stack_.segments.set_layout(pin, layout, shards);
  RSFS_TRY(stack_.database.commit());
  for (std::uint32_t shard = 0; shard < old.members.size(); ++shard) {
    if (stays(shard)) continue;
    store::remove_in_background(stack_.pool.member(old.members[shard]),
                                pool::shard_file(pin.segment.id, shard));
  }
  return stack_.commit_and_settle();
}

std::optional<MemberId> Repairer::spare_member(const store::Layout& layout,
                                               std::uint32_t rows) const {
  for (const pool::Room& room : stack_.segments.allocator.rooms(store::Claimant::kMover)) {
    if (!layout.has(room.member) && room.free_bytes >= store::ShardGeometry(rows).bytes())
      return room.member;
  }
  return std::nullopt;
}

}  // namespace rsfs::upkeep
