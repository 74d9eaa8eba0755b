#include "fs/repair/survey.hpp"

#include <algorithm>

#include "fs/pool/file_names.hpp"

namespace rsfs::repair {

bool is_home_of(const segment::SegmentInfo& info, std::uint32_t shard, MemberId member) {
  const std::vector<MemberId>& members = info.segment.layout->members;
  return shard < members.size() && members[shard] == member;
}

Status Survey::take(Scope scope, jobs::JobContext& job) {
  for (const pool::MemberRecord& record : pool_.superblock().members) {
    pool::Member& member = pool_.member(record.id);
    ListedMember listed{&member, member.epoch(), record.complete};
    if (!member.online() || (record.complete && scope == Scope::kIncomplete)) continue;
    const Status status = survey_member(listed, job);
    RSFS_TRY(job.check());
    if (status) {
      listed.times_found_incomplete = member.times_found_incomplete;
      members_.push_back(std::move(listed));
    } else if (member.epoch() == listed.epoch) {
      pool_.mark_out(member, status.error().text());
    }
  }
  order_by_need();
  return {};
}

Status Survey::survey_member(ListedMember& listed, jobs::JobContext& job) {
  pool::Member& member = *listed.member;
  const Doubts doubts{segments_.table().written_since(member.whole_until)};
  std::vector<Shard> held;
  for (unsigned index = 0; index < pool::kShardDirectories; ++index) {
    RSFS_TRY(list_directory(listed, pool::shard_directory(index), doubts, held));
    RSFS_TRY(job.rest_if_due());
  }
  std::ranges::sort(held);
  const std::size_t missing_before = missing_.size();
  bool lacks_any = false;
  bool lacks_old = false;
  segments_.table().for_each([&](const segment::SegmentInfo& info) {
    const std::vector<MemberId>& members = info.segment.layout->members;
    const auto place = std::ranges::find(members, member.id());
    const Shard shard{info.segment.id, static_cast<std::uint32_t>(place - members.begin())};
    if (place == members.end() || std::ranges::binary_search(held, shard) ||
        !should_exist(shard, member.id()))
      return true;
    if (listed.was_complete && !lacks_any) {  // It may have come, or gone, since the listing.
      const std::string file = pool::shard_file(shard.segment, shard.shard);
      if (member.size_of(file) || !should_exist(shard, member.id())) return true;
    }
    lacks_any = true;
    lacks_old = lacks_old || (!info.open && !doubts.include(shard.segment));
    missing_.push_back(shard);
    return job.rest_if_due().ok();
  });
  RSFS_TRY(job.check());
  // Somebody has changed the disk while it was away, so no file can be taken on trust.
  if (lacks_old && !listed.was_complete) {
    member.whole_until = Instant::min();
    missing_.resize(missing_before);
    listed.unknown_files.clear();
    return survey_member(listed, job);
  }
  if (lacks_any && std::exchange(listed.was_complete, false)) pool_.mark_incomplete(member.id());
  survey_logs(listed);
  return {};
}

void Survey::survey_logs(ListedMember& listed) {
  const pool::Member& member = *listed.member;
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    const std::shared_ptr<const mirror::LogRecord> record = log->record();
    for (const mirror::LogCopy& copy : record->copies) {
      if (!listed.was_complete || copy.member != member.id()) continue;
      if (!member.size_of(pool::log_file(record->id, copy.serial)).is(ErrorKind::kNotFound))
        continue;
      // The log may have been moved or deleted meanwhile.
      if (log->record() != record || std::ranges::count(logs_.stored_logs(), log) == 0) continue;
      listed.was_complete = false;
      pool_.mark_incomplete(member.id());
    }
  }
}

jobs::PersistentState::Gaps Survey::find_gaps() const {
  jobs::PersistentState::Gaps gaps;
  for (const SegmentId segment : incomplete_) {
    const auto info = segments_.table().find(segment);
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

// The file of an open segment's shard may be whole, unless its writer is known to have failed.
void Survey::note_if_doubtful(const Shard& shard) {
  const std::optional<segment::Pin> pin = segments_.table().pin(shard.segment);
  if (!pin || !pin->open ||
      pin->open->state().shards[shard.shard] != segment::ShardState::kLacking) {
    doubtful_.insert(shard);
  }
}

// Whether the member should have a file of this shard, which no writer is making.
bool Survey::should_exist(const Shard& shard, MemberId member) const {
  const std::optional<segment::Pin> pin = segments_.table().pin(shard.segment);
  if (!pin || !is_home_of({pin->segment}, shard.shard, member)) return false;
  if (!pin->open) return true;
  const segment::OpenSegment::State state = pin->open->state();
  return state.shards[shard.shard] == segment::ShardState::kFinished ||
         (!state.being_written && state.durable_rows > 0);
}

void Survey::note_failure(SegmentId segment) {
  for (ListedMember& listed : members_) {
    for (const Shard& shard : missing_of(segment)) {
      listed.failed = listed.failed || should_exist(shard, listed.member->id());
    }
  }
}

Status Survey::list_directory(ListedMember& listed, const std::string& directory,
                              const Doubts& doubts, std::vector<Shard>& held) {
  const pool::Member& member = *listed.member;
  auto names = member.submit_read([=](disk::Disk& disk) { return disk.list(directory); }).wait();
  if (names.is(ErrorKind::kNotFound)) return {};
  for (const std::string& name : RSFS_TRY(std::move(names))) {
    const std::optional<pool::FileName> parsed = pool::parse_file_name(name);
    if (!parsed) continue;
    const Shard shard{SegmentId{parsed->id}, parsed->index};
    const std::string file = fmt::format("{}/{}", directory, name);
    const auto info = segments_.table().find(shard.segment);
    if (!info || !is_home_of(*info, shard.shard, member.id()) ||
        file != pool::shard_file(shard.segment, shard.shard)) {
      listed.unknown_files.push_back(file);
      continue;
    }
    if (!listed.was_complete && (info->open || doubts.include(shard.segment)) &&
        should_exist(shard, member.id())) {
      const auto size = member.size_of(file);
      if (info->open) note_if_doubtful(shard);
      if (info->open || !size || *size < segment::ShardGeometry(info->segment.rows).bytes())
        continue;
    }
    held.push_back(shard);
  }
  return {};
}

std::span<const Survey::Shard> Survey::missing_of(SegmentId segment) const {
  return {std::ranges::lower_bound(missing_, segment, {}, &Shard::segment),
          std::ranges::upper_bound(missing_, segment, {}, &Shard::segment)};
}

void Survey::order_by_need() {
  std::ranges::sort(missing_);
  std::vector<std::pair<long, SegmentId>> margins;
  for (const Shard& shard : missing_) {
    const auto info = segments_.table().find(shard.segment);
    if (!info || (!margins.empty() && margins.back().second == shard.segment)) continue;
    const segment::Layout& layout = *info->segment.layout;
    const long out = pool_.count_out(layout.members);
    margins.emplace_back(long{layout.shape.m} - out - std::ssize(missing_of(shard.segment)),
                         shard.segment);
  }
  std::ranges::sort(margins);
  for (const auto& [margin, segment] : margins) incomplete_.push_back(segment);
}

}  // namespace rsfs::repair
