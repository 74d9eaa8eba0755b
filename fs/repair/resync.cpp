#include "fs/repair/resync.hpp"

#include "fs/blocks/unknown_files.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::repair {
namespace {

bool belongs(const segment::SegmentInfo& info, std::uint32_t shard, MemberId member) {
  const std::vector<MemberId>& members = info.segment.layout->members;
  return shard < members.size() && members[shard] == member;
}

}  // namespace

Result<Resync> Resync::survey(jobs::Stack& stack, jobs::PersistentState& state, Repairer& repairer,
                              bool all, const jobs::Pacer& pacer) {
  Resync resync(stack, repairer);
  for (const pool::MemberRecord& record : stack.pool.superblock().members) {
    pool::Member& member = stack.pool.member(record.id);
    Surveyed surveyed{&member, member.epoch(), record.complete};
    if (!member.online() || (record.complete && !all)) continue;
    const Status status = resync.survey_member(surveyed, pacer);
    RSFS_TRY(pacer.check());
    if (status) resync.members_.push_back(std::move(surveyed));
    if (!status) stack.pool.mark_out(member, status.error().text());
  }
  resync.order_by_need();
  state.set_gaps(resync.find_gaps());
  return resync;
}

Status Resync::survey_member(Surveyed& surveyed, const jobs::Pacer& pacer) {
  std::vector<Shard> held;
  for (unsigned index = 0; index < pool::kShardDirectories && pacer.check(); ++index) {
    RSFS_TRY(list_directory(surveyed, pool::shard_directory(index), held));
  }
  std::ranges::sort(held);
  pool::Member& member = *surveyed.member;
  bool lacks_any = false;
  stack_->segments.table.for_each([&](const segment::SegmentInfo& info) {
    const std::vector<MemberId>& members = info.segment.layout->members;
    const auto place = std::ranges::find(members, member.id());
    const Shard shard{info.segment.id, static_cast<std::uint32_t>(place - members.begin())};
    if (place == members.end() || std::ranges::binary_search(held, shard) ||
        !is_due(shard, member.id()))
      return true;
    if (surveyed.was_complete && !lacks_any) {  // It may have come, or gone, since the listing.
      const std::string file = pool::shard_file(shard.segment, shard.shard);
      if (member.size_of(file) || !is_due(shard, member.id())) return true;
    }
    lacks_any = true;
    missing_.push_back(shard);
    return pacer.check().ok();
  });
  RSFS_TRY(pacer.check());
  if (lacks_any && std::exchange(surveyed.was_complete, false))
    stack_->pool.mark_incomplete(member.id());
  survey_logs(surveyed);
  return {};
}

void Resync::survey_logs(Surveyed& surveyed) {
  const pool::Member& member = *surveyed.member;
  for (const std::shared_ptr<mirror::Log>& log : stack_->logs.stored_logs()) {
    const std::shared_ptr<const mirror::LogRecord> record = log->record();
    for (const mirror::LogCopy& copy : record->copies) {
      if (!surveyed.was_complete || copy.member != member.id()) continue;
      if (member.size_of(pool::log_file(record->id, copy.serial)).code() != ENOENT) continue;
      // The log may have been moved or deleted meanwhile.
      if (log->record() != record || std::ranges::count(stack_->logs.stored_logs(), log) == 0)
        continue;
      surveyed.was_complete = false;
      stack_->pool.mark_incomplete(member.id());
    }
  }
}

jobs::PersistentState::Gaps Resync::find_gaps() const {
  jobs::PersistentState::Gaps gaps;
  for (const SegmentId segment : incomplete_) {
    const auto info = stack_->segments.table.find(segment);
    if (!info) continue;
    const segment::Layout* layout = info->segment.layout;
    std::vector<MemberId> lacking;
    for (const Shard& shard : missing_of(segment)) {
      if (shard.shard >= layout->members.size() || doubtful_.contains(shard)) continue;
      lacking.push_back(layout->members[shard.shard]);
    }
    gaps[layout].insert(std::move(lacking));
  }
  return gaps;
}

// Whether the member should have a file of this shard, which no writer is making.
bool Resync::is_due(const Shard& shard, MemberId member) const {
  const std::optional<segment::Pin> pin = stack_->segments.table.pin(shard.segment);
  if (!pin || !belongs({pin->segment}, shard.shard, member)) return false;
  if (!pin->open) return true;
  const segment::OpenSegment::State state = pin->open->state();
  return state.shards[shard.shard] == segment::ShardState::kFinished ||
         (!state.being_written && state.durable_rows > 0);
}

void Resync::note_failure(SegmentId segment) {
  for (Surveyed& surveyed : members_) {
    for (const Shard& shard : missing_of(segment)) {
      surveyed.failed = surveyed.failed || is_due(shard, surveyed.member->id());
    }
  }
}

Status Resync::list_directory(Surveyed& surveyed, const std::string& directory,
                              std::vector<Shard>& held) {
  const pool::Member& member = *surveyed.member;
  auto names = member.ask([=](disk::Disk& disk) { return disk.list(directory); }).wait();
  if (names.code() == ENOENT) return {};
  for (const std::string& name : RSFS_TRY(std::move(names))) {
    const std::optional<pool::FileName> parsed = pool::parse_file_name(name);
    if (!parsed) continue;
    const Shard shard{SegmentId{parsed->id}, parsed->index};
    const std::string file = fmt::format("{}/{}", directory, name);
    const auto info = stack_->segments.table.find(shard.segment);
    if (!info || !belongs(*info, shard.shard, member.id()) ||
        file != pool::shard_file(shard.segment, shard.shard)) {
      surveyed.unknown_files.push_back(file);
      continue;
    }
    if (!surveyed.was_complete &&
        is_due(shard, member.id())) {  // It may be a copy from before the file was finished.
      const auto size = member.size_of(file);
      if (info->open) doubtful_.insert(shard);
      if (info->open || !size || *size < segment::ShardGeometry(info->segment.rows).bytes())
        continue;
    }
    held.push_back(shard);
  }
  return {};
}

std::span<const Resync::Shard> Resync::missing_of(SegmentId segment) const {
  return {std::ranges::lower_bound(missing_, segment, {}, &Shard::segment),
          std::ranges::upper_bound(missing_, segment, {}, &Shard::segment)};
}

void Resync::order_by_need() {
  std::ranges::sort(missing_);
  std::vector<std::pair<long, SegmentId>> margins;
  for (const Shard& shard : missing_) {
    const auto info = stack_->segments.table.find(shard.segment);
    if (!info || (!margins.empty() && margins.back().second == shard.segment)) continue;
    const segment::Layout& layout = *info->segment.layout;
    const long out = stack_->pool.count_out(layout.members);
    margins.emplace_back(long{layout.shape.m} - out - std::ssize(missing_of(shard.segment)),
                         shard.segment);
  }
  std::ranges::sort(margins);
  for (const auto& [margin, segment] : margins) incomplete_.push_back(segment);
}

Status Resync::rebuild(jobs::Pacer& pacer) {
  const auto bytes_of = [this](SegmentId segment) {
    const auto info = stack_->segments.table.find(segment);
    return info ? info->segment.data_bytes() : 0;
  };
  std::uint64_t total = 0;
  for (const SegmentId segment : incomplete_) total += bytes_of(segment);
  if (total > 0) pacer.progress().begin("rebuild", total);
  Status outcome;
  for (std::size_t i = 0; i < incomplete_.size(); ++i) {
    if (i + 1 < incomplete_.size()) {
      const SegmentId next = incomplete_[i + 1];
      std::vector<std::uint32_t> absent;
      for (const Shard& shard : missing_of(next)) absent.push_back(shard.shard);
      stack_->segments.prefetch({next, 0, bytes_of(next)}, absent);
    }
    std::vector<std::uint32_t> shards;
    for (const Shard& shard : missing_of(incomplete_[i])) shards.push_back(shard.shard);
    auto turn = stack_->turns.take();
    Status built = stack_->pool.writable();
    if (built) built = repairer_->rebuild(incomplete_[i], std::move(shards));
    turn.unlock();
    if (!built) note_failure(incomplete_[i]);
    if (outcome) outcome = built;
    pacer.progress().advance(bytes_of(incomplete_[i]));
    RSFS_TRY(pacer.rest());
  }
  return outcome;
}

Status Resync::dispose(pool::Member& member, const std::string& file) {
  const pool::FileName name = *pool::parse_file_name(file.substr(file.rfind('/') + 1));
  const SegmentId segment{name.id};
  const auto is_in_place = [&](const segment::SegmentInfo& info) {
    return belongs(info, name.index, member.id()) && file == pool::shard_file(segment, name.index);
  };
  if (const auto info = stack_->segments.table.find(segment); info && !name.draft) {
    // A file in the wrong place goes only once the segment is known to be whole without it.
    if (is_in_place(*info) || !stack_->all_online()) return {};
    const RepairResult result = repairer_->check(segment, true);
    if (!result.outcome || !result.lost.empty()) return {};
  }
  // During a turn no shard is being built, and after a commit no layout is in doubt.
  const auto turn = stack_->turns.take();
  RSFS_TRY(stack_->database.commit());
  const auto info = stack_->segments.table.find(segment);
  if (!info && !name.draft) {
    return stack_->segments.table.contains(segment)
               ? Status()
               : blocks::dispose_of_unknown_file(stack_->pool, member, file);
  }
  if (name.draft || !is_in_place(*info)) blocks::remove_in_background(member, file);
  return {};
}

bool Resync::lacks_open_shard(MemberId member) const {
  for (const std::shared_ptr<segment::OpenSegment>& open : stack_->segments.table.open_segments()) {
    const auto info = stack_->segments.table.find(open->id());
    const std::vector<segment::ShardState> shards = open->state().shards;
    for (std::uint32_t i = 0; info && i < shards.size(); ++i) {
      if (shards[i] == segment::ShardState::kLacking && belongs(*info, i, member)) return true;
    }
  }
  return false;
}

Result<std::vector<std::string>> Resync::conclude() {
  pool::Pool& pool = stack_->pool;
  RSFS_TRY(stack_->logs.make_durable());
  std::vector<const Surveyed*> caught_up;
  for (const Surveyed& surveyed : members_) {
    pool::Member& member = *surveyed.member;
    bool whole = !surveyed.was_complete && !surveyed.failed && !lacks_open_shard(member.id());
    for (const std::shared_ptr<mirror::Log>& log : stack_->logs.stored_logs()) {
      if (surveyed.was_complete) break;
      blocks::RepairCounts counts = RSFS_TRY(stack_->logs.check_copies(*log, true, member.id()));
      // A copy that there is no room for may be one that the log can do without.
      if (counts.repaired_blocks < counts.bad_blocks && stack_->logs.shed_spare_copies()) {
        counts = RSFS_TRY(stack_->logs.check_copies(*log, true, member.id()));
      }
      whole = whole && counts.bad_blocks == counts.repaired_blocks;
    }
    for (const std::string& file : surveyed.unknown_files) RSFS_TRY(dispose(member, file));
    if (member.online()) RSFS_TRY(stack_->logs.sweep(member));
    if (whole) caught_up.push_back(&surveyed);
  }
  const pool::Superblock before = pool.superblock();
  const bool swept_all = before.keep_unknown_files && members_.size() == before.members.size();
  std::vector<std::string> paths;
  if (caught_up.empty() && !swept_all) return paths;
  RSFS_TRY(stack_->database.commit());
  RSFS_TRY(pool.publish([&](pool::Superblock& superblock) {
    if (swept_all) superblock.keep_unknown_files = false;
    for (const Surveyed* surveyed : caught_up) {
      pool::MemberRecord* record = superblock.find(surveyed->member->id());
      if (record == nullptr || record->complete || surveyed->member->epoch() != surveyed->epoch)
        continue;
      record->complete = true;
      paths.push_back(record->path);
    }
  }));
  for (const std::string& path : paths) {
    pool.notify(Event::Kind::kRebuildFinished, Priority::kNotice,
                path + " holds all that it should again", path);
  }
  return paths;
}

}  // namespace rsfs::repair
