#include "fs/repair/resync.hpp"

#include <algorithm>

#include "fs/blocks/unknown_files.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::repair {
namespace {

// Whether a member that has returned with these files has its copies of a log from before it left.
bool has_kept(const pool::Member& member, const std::set<std::string>& files,
              const mirror::Log& log) {
  const std::shared_ptr<const mirror::LogRecord> record = log.record();
  const auto is_missing = [&](const mirror::LogCopy& copy) {
    return copy.member == member.id() && !files.contains(pool::log_file(record->id, copy.serial));
  };
  return record->sealed && log.written_at.load() < member.whole_until.load() &&
         std::ranges::none_of(record->copies, is_missing);
}

}  // namespace

std::vector<MemberId> Resync::incomplete_members() const {
  std::vector<MemberId> members;
  for (const pool::MemberRecord& record : pool_.superblock().members) {
    if (!record.complete && pool_.member(record.id).online()) members.push_back(record.id);
  }
  return members;
}

Result<Survey> Resync::survey(Survey::Scope scope, jobs::JobContext& job) {
  Survey survey(pool_, logs_, segments_);
  RSFS_TRY(survey.take(scope, job));
  state_.set_gaps(survey.find_gaps());
  return survey;
}

Status Resync::rebuild(Survey& survey, jobs::JobContext& job) {
  const auto bytes_of = [this](SegmentId segment) {
    const auto info = segments_.table().find(segment);
    return info ? info->segment.data_bytes() : 0;
  };
  const auto missing_of = [&](SegmentId segment) {
    std::vector<std::uint32_t> shards;
    for (const Survey::Shard& shard : survey.missing_of(segment)) shards.push_back(shard.shard);
    return shards;
  };
  const std::vector<SegmentId>& segments = survey.incomplete_segments();
  std::uint64_t total = 0;
  for (const SegmentId segment : segments) total += bytes_of(segment);
  if (total > 0) job.begin("rebuild", total);

  const std::uint64_t version = pool_.version();
  Status outcome;
  for (std::size_t i = 0; i < segments.size(); ++i) {
    if (pool_.version() != version) return fail(ErrorKind::kTryAgain);
    if (i + 1 < segments.size() && !job.shares_disks()) {
      const SegmentId next = segments[i + 1];
      segments_.prefetch({next, 0, bytes_of(next)}, missing_of(next));
    }
    Status built = pool_.writable();
    if (built) built = repairer_.rebuild(segments[i], missing_of(segments[i]));
    if (!built) survey.note_failure(segments[i]);
    if (outcome) outcome = built;
    job.advance(bytes_of(segments[i]));
    RSFS_TRY(job.rest(bytes_of(segments[i])));
  }
  return outcome;
}

Status Resync::dispose(pool::Member& member, const std::string& file) {
  const pool::FileName name = *pool::parse_file_name(file.substr(file.rfind('/') + 1));
  const SegmentId segment{name.id};
  const auto is_in_place = [&](const segment::SegmentInfo& info) {
    return is_home_of(info, name.index, member.id()) &&
           file == pool::shard_file(segment, name.index);
  };
  if (const auto info = segments_.table().find(segment); info && !name.draft) {
    // A file in the wrong place goes only once the segment is known to be whole without it.
    if (is_in_place(*info) || !pool_.all_online()) return {};
    const RepairResult result = repairer_.check(segment, true);
    if (!result.outcome || !result.lost.empty()) return {};
  }
  // Between steps no shard is being built, and after a commit no layout is in doubt.
  RSFS_TRY(database_.commit());
  const auto info = segments_.table().find(segment);
  if (!info && !name.draft) {
    return segments_.table().contains(segment)
               ? Status()
               : blocks::dispose_of_unknown_file(pool_, member, file);
  }
  if (name.draft || !is_in_place(*info)) blocks::remove_in_background(member, file);
  return {};
}

bool Resync::lacks_open_shard(MemberId member) const {
  for (const std::shared_ptr<segment::OpenSegment>& open : segments_.table().open_segments()) {
    const auto info = segments_.table().find(open->id());
    const std::vector<segment::ShardState> shards = open->state().shards;
    for (std::uint32_t i = 0; info && i < shards.size(); ++i) {
      if (shards[i] == segment::ShardState::kLacking && is_home_of(*info, i, member)) return true;
    }
  }
  return false;
}

// Says whether the member then has every log that it should.
Result<bool> Resync::repair_logs_on(MemberId member, jobs::JobContext& job) {
  const pool::Member& holder = pool_.member(member);
  const auto list = [](disk::Disk& disk) { return disk.list(pool::kLogDirectory); };
  std::set<std::string> files;
  if (const auto names = holder.submit_read(list).wait()) {
    for (const std::string& name : *names)
      files.insert(fmt::format("{}/{}", pool::kLogDirectory, name));
  }
  bool has_all = true;
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    if (has_kept(holder, files, *log)) continue;
    blocks::RepairCounts counts = RSFS_TRY(logs_.check_copies(*log, true, member));
    // A copy that there is no room for may be one that the log can do without.
    if (counts.repaired_blocks < counts.bad_blocks && logs_.shed_spare_copies()) {
      counts = RSFS_TRY(logs_.check_copies(*log, true, member));
    }
    has_all = has_all && counts.bad_blocks == counts.repaired_blocks;
    RSFS_TRY(job.rest());
  }
  return has_all;
}

// A power cut can bring back deleted files, and they may take the room that a commit needs. A
// segment leaves the table only after the commit that frees it, so those files can go at once.
Status Resync::make_logs_durable(const Survey& survey) {
  Status durable = logs_.make_durable();
  if (!durable.is_full() || !logs_.has_recovered()) return durable;
  for (const Survey::ListedMember& listed : survey.members()) {
    for (const std::string& file : listed.unknown_files) {
      const pool::FileName name = *pool::parse_file_name(file.substr(file.rfind('/') + 1));
      if (segments_.table().contains(SegmentId{name.id})) continue;
      RSFS_TRY(blocks::dispose_of_unknown_file(pool_, *listed.member, file));
    }
  }
  segments_.allocator().refresh();
  return logs_.make_durable();
}

Status Resync::conclude(const Survey& survey, jobs::JobContext& job) {
  RSFS_TRY(make_logs_durable(survey));
  std::vector<const Survey::ListedMember*> caught_up;
  for (const Survey::ListedMember& listed : survey.members()) {
    pool::Member& member = *listed.member;
    const bool has_shards = !listed.failed && !lacks_open_shard(member.id());
    if (!listed.was_complete && RSFS_TRY(repair_logs_on(member.id(), job)) && has_shards) {
      caught_up.push_back(&listed);
    }
    for (const std::string& file : listed.unknown_files) {
      RSFS_TRY(dispose(member, file));
      RSFS_TRY(job.rest_if_due());
    }
    if (member.online()) RSFS_TRY(logs_.sweep(member));
  }
  const pool::Superblock superblock = pool_.superblock();
  const bool has_swept_all =
      superblock.keep_unknown_files &&
      std::ranges::count_if(survey.members(), &Survey::ListedMember::is_current) ==
          std::ssize(superblock.members);
  return caught_up.empty() && !has_swept_all ? Status() : mark_complete(caught_up, has_swept_all);
}

Status Resync::mark_complete(std::span<const Survey::ListedMember* const> members,
                             bool has_swept_all) {
  RSFS_TRY(database_.commit());
  std::vector<std::string> paths;
  RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) {
    if (has_swept_all) superblock.keep_unknown_files = false;
    for (const Survey::ListedMember* listed : members) {
      pool::MemberRecord* record = superblock.find(listed->member->id());
      if (record == nullptr || record->complete || !listed->is_current()) continue;
      record->complete = true;
      paths.push_back(record->path);
    }
  }));
  for (const std::string& path : paths) {
    pool_.notify(Event::Kind::kRebuildFinished, Priority::kNotice, path + " is up to date again",
                 path);
  }
  return {};
}

}  // namespace rsfs::repair
