#include "fs/repair/scrubber.hpp"

#include <algorithm>

#include "fs/base/text.hpp"
#include "fs/repair/consistency.hpp"
#include "fs/repair/damaged_files.hpp"

namespace rsfs::repair {
namespace {

using Outcome = jobs::ScrubReport::Outcome;

// A scrub that stopped longer ago than this starts over: its first part is stale by then.
// The next monthly scrub must come within it, or a machine that is often off would never finish.
constexpr std::int64_t kResumeSeconds = std::int64_t{45} * 24 * 3600;
constexpr Duration kSavePositionEvery = std::chrono::seconds(2);
// The shards that a rebuild checks in one step. Twice as many are read ahead, which a small machine
// must be able to cache.
constexpr std::size_t kShardsPerBatch = 24;
constexpr std::size_t kMostReported = 100'000;

std::uint64_t stored_bytes(const segment::SegmentInfo& info) {
  return segment::ShardGeometry(info.segment.rows).bytes() * info.segment.layout->members.size();
}

}  // namespace

Scrubber::Scrubber(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
                   meta::Database& database, jobs::PersistentState& state, Repairer& repairer,
                   Resync& resync, ScrubRelocator& relocator, const jobs::ScrubOptions& options,
                   jobs::JobContext& job)
    : pool_(pool),
      logs_(logs),
      segments_(segments),
      database_(database),
      state_(state),
      repairer_(repairer),
      resync_(resync),
      relocator_(relocator),
      job_(job),
      repair_(!options.dry_run && pool.writable()),
      limited_(options.bytes_per_second != 0),
      is_for_rebuild_(options.rebuild) {}

jobs::ScrubReport Scrubber::run(std::uint64_t repaired_blocks, std::span<const Error> refusals) {
  for (const Error& refusal : refusals) note(refusal);
  const std::uint64_t repaired_by_others = repairer_.queued_blocks_repaired();
  const Status status = repair_ ? scrub_all() : scrub_dry();
  // What a more urgent job has repaired between the steps is damage that the scrub would have
  // found.
  if (repair_) repaired_blocks += repairer_.queued_blocks_repaired() - repaired_by_others;
  counts_ += {0, repaired_blocks, repaired_blocks};
  const bool cancelled = !status && !job_.check();
  if (!cancelled) note(status);
  sum_up();
  if (cancelled) report_.outcome = Outcome::kCancelled;
  if (!repair_) return report_;
  if (!cancelled) {
    state_.set_scrub_position(std::nullopt);
    state_.set_last_scrub({Timestamp::now(), report_.outcome, report_.repaired_blocks});
  }
  Status saved = state_.save();
  if (saved) saved = database_.commit_and_free();
  note(saved);
  if (!saved && !cancelled) report_.outcome = Outcome::kDamaged;
  if (cancelled) return report_;
  repairer_.announce_repairs(report_.repaired_blocks);
  const bool damaged = report_.outcome == Outcome::kDamaged;
  pool_.notify(Event::Kind::kScrubFinished, damaged ? Priority::kError : Priority::kNotice,
               fmt::format("a scrub has read {}: {}", format_bytes(report_.bytes_read),
                           damaged ? "damage or missing redundancy remains" : "the pool is whole"));
  return report_;
}

Status Scrubber::scrub_all() {
  if (repair_) {
    RSFS_TRY(hurry_if_rebuilding());
    RSFS_TRY(database_.close_segments());
    note(repairer_.finish_open());
    resume();
  }
  const std::size_t problems = report_.problems.size();
  RSFS_TRY(scrub_files());
  // A member has come back, and some of its files have not been read. So start again, once.
  if (position_.skipped_a_member && pool_.all_online()) {
    position_ = {};
    counts_.bad_blocks = counts_.repaired_blocks;
    report_.problems.resize(problems);
    report_.segments = segments_in_doubt_ = 0;
    losses_.clear();
    RSFS_TRY(scrub_files());
  }
  if (repair_) RSFS_TRY(restore_redundancy());
  return check_records();
}

// Takes up an interrupted scrub, unless that is stale or has left out a member that is now back.
void Scrubber::resume() {
  const auto position = state_.scrub_position();
  if (!position || position->saved.seconds <= Timestamp::now().seconds - kResumeSeconds) return;
  counts_ += {0, position->repaired_blocks, position->repaired_blocks};
  report_.resumed = !position->skipped_a_member || !pool_.all_online();
  if (report_.resumed) position_ = *position;
}

Status Scrubber::scrub_files() {
  RSFS_TRY(scrub_labels());
  RSFS_TRY(scrub_logs());
  return scrub_segments();
}

// Damage that a read finds is queued for repair. A dry run must not cause that.
Status Scrubber::scrub_dry() {
  std::vector<std::shared_ptr<mirror::Log>> sound = logs_.stored_logs();
  std::erase_if(sound, [](const auto& log) { return log->needs_repair.load(); });
  state_.begin_dry_run();
  Status status = scrub_all();
  for (const std::shared_ptr<mirror::Log>& log : sound) log->needs_repair = false;
  state_.end_dry_run();
  return status;
}

Status Scrubber::scrub_labels() {
  note_absences();
  std::uint64_t bad = 0;
  for (pool::Member* member : pool_.members()) {
    if (member->online()) bad += pool_.count_bad_label_blocks(*member);
  }
  counts_.bad_blocks += bad;
  if (bad == 0 || !repair_) return {};
  RSFS_TRY(pool_.prepare());
  RSFS_TRY(pool_.publish([](pool::Superblock&) {}));
  counts_.repaired_blocks += bad;
  return {};
}

Status Scrubber::scrub_logs() {
  if (repair_) note(logs_.spread([this] { return job_.rest(); }));
  for (const std::shared_ptr<mirror::Log>& log : logs_.stored_logs()) {
    note_absences();
    const Result<blocks::RepairCounts> counts = logs_.check_copies(*log, repair_);
    if (counts) counts_ += *counts;
    if (!counts) note(counts.error());
    RSFS_TRY(job_.rest(counts ? counts->bytes_read : 0));
  }
  return {};
}

// Checks first the segments that lack a shard or have lost rows, and then the rest, from where the
// last scrub stopped.
Status Scrubber::scrub_segments() {
  const std::uint64_t version = pool_.version();
  std::optional<Survey> survey;
  std::vector<SegmentId> urgent;

  if (repair_) {
    survey.emplace(RSFS_TRY(resync_.survey(Survey::Scope::kAll, job_)));
    for (const Survey::ListedMember& listed : survey->members()) {
      if (!listed.was_complete) seen_incomplete_.insert(listed.member->id());
    }
    RSFS_TRY(hurry_if_rebuilding());
    urgent = survey->incomplete_segments();
    std::set<SegmentId> with_lost_rows = segments_.reads().with_lost_rows();
    for (const SegmentId segment : urgent) with_lost_rows.erase(segment);
    urgent.insert(urgent.end(), with_lost_rows.begin(), with_lost_rows.end());
  }
  std::vector<SegmentId> sorted = urgent;
  std::ranges::sort(sorted);
  std::vector<SegmentId> rest;
  std::uint64_t urgent_bytes = 0;
  std::uint64_t rest_bytes = 0;
  segments_.table().for_each([&](const segment::SegmentInfo& info) {
    if (std::ranges::binary_search(sorted, info.segment.id)) {
      urgent_bytes += stored_bytes(info);
    } else if (info.segment.id >= position_.next) {
      rest.push_back(info.segment.id);
      rest_bytes += stored_bytes(info);
    }
    return true;
  });
  job_.begin(urgent.empty() ? "scrub" : "rebuild", urgent.empty() ? rest_bytes : urgent_bytes);
  RSFS_TRY(scrub_in_order(urgent, batching_for(true), [&](SegmentId segment, bool repaired) {
    if (!repaired) survey->note_failure(segment);
    // With other members, other segments may be the least protected. The rebuild job finds them.
    return pool_.version() == version ? Status() : job_.set_urgency(usual_urgency());
  }));
  if (survey) RSFS_TRY(resync_.conclude(*survey, job_));
  if (!urgent.empty()) job_.begin("scrub", rest_bytes);
  RSFS_TRY(job_.set_urgency(usual_urgency()));
  return scrub_in_order(rest, batching_for(false), [this](SegmentId segment, bool) {
    position_.next = successor(segment);
    return save_position();
  });
}

// A scrub that rebuilds a member does the rebuild job's work, and so takes that job's urgency. One
// that is merely slowed by a limit leaves the work to that job.
Status Scrubber::hurry_if_rebuilding() {
  const std::vector<MemberId> incomplete = resync_.incomplete_members();
  seen_incomplete_.insert(incomplete.begin(), incomplete.end());
  const bool rebuilds = !incomplete.empty() && (is_for_rebuild_ || !limited_);

  return job_.set_urgency(rebuilds ? jobs::Urgency::kRebuild : usual_urgency());
}

Status Scrubber::save_position() {
  if (!repair_) return {};
  position_.saved = Timestamp::now();
  position_.repaired_blocks = counts_.repaired_blocks;
  state_.set_scrub_position(position_);
  if (pool_.executor().now() < last_saved_ + kSavePositionEvery) return {};
  last_saved_ = pool_.executor().now();
  for (const MemberId member : resync_.incomplete_members()) seen_incomplete_.insert(member);
  return state_.save();
}

Status Scrubber::scrub_in_order(std::span<const SegmentId> segments, Batching batching,
                                FunctionRef<Status(SegmentId, bool)> after) {
  const auto next_batch = [&] {
    const auto batch = segments.first(std::min(segments.size(), batching.size));
    segments = segments.subspan(batch.size());
    std::uint64_t bytes = 0;
    for (const SegmentId segment : batch) {
      const auto info = segments_.table().find(segment);
      if (info)
        uncache_segment(segments_.reads(), info->segment, !limited_ && !job_.shares_disks());
      if (info) bytes += stored_bytes(*info);
    }
    return std::pair(batch, bytes);
  };
  for (auto next = next_batch(); !next.first.empty();) {
    // The disks read the next batch while this one is checked.
    const auto [batch, bytes] = std::exchange(next, next_batch());
    const std::uint64_t read_before = counts_.bytes_read;
    note_absences();
    Repairer::Results results =
        repairer_.check(batch, repair_, batching.side_by_side && !job_.shares_disks());
    note_absences();
    for (const SegmentId segment : batch) {
      RSFS_TRY(after(segment, account_for(segment, std::move(results[segment]))));
    }
    job_.advance(bytes);
    RSFS_TRY(job_.rest(counts_.bytes_read - read_before));
  }
  return {};
}

Scrubber::Batching Scrubber::batching_for(bool rebuild) const {
  // A wide segment takes too much memory to check two.
  if (limited_ || pool_.members().size() > 32) return {};
  // A disk that is given two shards at once seeks between them, but several can share a sync.
  if (rebuild) {
    return {std::max<std::size_t>(kShardsPerBatch / pool_.shape().width(), 1), false};
  }
  // One core cannot keep up with fast members.
  return {2, true};
}

bool Scrubber::account_for(SegmentId segment, CheckResult result) {
  ++report_.segments;
  if (result.in_doubt) {
    ++segments_in_doubt_;
    result.lost.clear();
  }
  if (!result.lost.empty()) losses_[segment] = result.lost;
  // Where no file has the lost bytes any more, moving the rest away clears the damage.
  const bool unused = repair_ && !result.lost.empty() && [&] {
    const auto damage = files_with_losses(database_, {{segment, result.lost}}, 1);
    return damage && damage->empty();
  }();
  if (unused && relocator_.rewrite(segment) && !segments_.table().find(segment)) {
    result.counts.repaired_blocks = result.counts.bad_blocks;
    result.outcome = {};
  }
  counts_ += result.counts;
  note(result.outcome);
  return result.outcome.ok();
}

// Gives full parity to the segments that were written while members were out.
Status Scrubber::restore_redundancy() {
  const Status restored = relocator_.restore_parity(job_);
  RSFS_TRY(job_.check());
  note(restored);
  return database_.commit();
}

Status Scrubber::check_records() {
  const auto save = [this](std::string record) {
    position_.record = std::move(record);
    return save_position();
  };
  const meta::Reader reader = database_.read_committed();
  Consistency found = RSFS_TRY(check_consistency(reader, position_.record, save, job_));
  for (std::string& problem : found.problems) report_.problems.push_back(std::move(problem));
  const std::int64_t uncounted = found.files - RSFS_TRY(reader.stored_file_count());
  if (!repair_ || uncounted == 0) return {};
  return database_.run(meta::Intent::kCleanUp, [&](meta::Transaction& transaction) {
    transaction.count_files(uncounted);
    return Status();
  });
}

void Scrubber::sum_up() {
  if (repair_) losses_.merge(state_.losses());  // A resumed scrub has skipped the earlier ones.
  auto damage = files_with_losses(database_, losses_, kMostReported);
  if (damage) report_.damage = damage.take();
  if (!damage) note(damage.error());

  const pool::Superblock superblock = pool_.superblock();
  for (const pool::MemberRecord& member : superblock.members) {
    if (!pool_.member(member.id).online()) {
      report_.missing_members.push_back(member.path);
    } else if (!member.complete) {
      note(fail(EIO, "{} lacks files, and has yet to catch up", member.path));
    } else if (seen_incomplete_.contains(member.id)) {
      report_.rebuilt_members.push_back(member.path);
    }
  }
  if (position_.skipped_a_member && report_.missing_members.empty())
    note(fail(EIO,
              "a disk was out during a part of the scrub, and has not been checked. Scrub again"));
  if (segments_in_doubt_ > 0)
    note(fail(EIO, "{} segments could not be checked for want of members", segments_in_doubt_));
  std::uint64_t weak = 0;
  for (const auto& [layout, segments] : segments_.table().layouts()) {
    if (layout->shape.m < superblock.shape.m) weak += segments;
  }
  if (weak > 0)
    note(fail(EIO, "{} segments have less parity than the pool's shape asks for", weak));
  if (const std::string obstacle = pool_.why_not_writable(); !obstacle.empty()) {
    note(fail(EROFS, "the pool cannot be written: {}", obstacle));
  }

  report_.bytes_read = counts_.bytes_read;
  report_.bad_blocks = counts_.bad_blocks;
  report_.repaired_blocks = counts_.repaired_blocks;
  const bool whole = report_.missing_members.empty() && report_.damage.empty() &&
                     report_.problems.empty() && counts_.repaired_blocks >= counts_.bad_blocks;
  const bool repaired = counts_.repaired_blocks > 0 || !report_.rebuilt_members.empty();
  report_.outcome = !whole ? Outcome::kDamaged : repaired ? Outcome::kRepaired : Outcome::kClean;
}

void Scrubber::note(const Status& status) {
  constexpr std::size_t kMostProblems = 200;
  if (status || report_.problems.size() >= kMostProblems) return;
  std::string problem = status.error().text();
  if (std::ranges::count(report_.problems, problem) == 0)
    report_.problems.push_back(std::move(problem));
}

}  // namespace rsfs::repair
