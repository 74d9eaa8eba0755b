#include "fs/jobs/persistent_state.hpp"

#include <algorithm>

#include "fs/meta/stepwise_scan.hpp"

namespace rsfs::jobs {
namespace {

// The second byte of a key.
enum class Note : char {
  kErrors = 'e',
  kHasLostRows = 'h',
  kLastScrub = 'l',
  kScrubPosition = 'p',
  kLosses = 's',
  kUnverified = 'v',
  kLostWrite = 'w',
};

Encoder key_of(Note note) { return std::move(Encoder().fixed(meta::Table::kUpkeep).fixed(note)); }

}  // namespace

Status PersistentState::load() {
  const Lock saving(save_mutex_);
  const auto visit = [this](std::string_view key, std::string_view value) -> Result<meta::Step> {
    save_mutex_.assume_held();
    const Lock lock(mutex_);
    RSFS_TRY(load_record(key, value));
    return meta::Step::kContinue;
  };
  return meta::scan_stepwise(database_, meta::keys_of(meta::Table::kUpkeep), visit);
}

Status PersistentState::load_record(std::string_view key, std::string_view value) {
  Decoder name(key.substr(1));
  Decoder in(value);
  switch (name.fixed<Note>()) {
    case Note::kErrors: {
      const auto member = name.fixed<MemberId>();
      const std::array counts{in.varint(), in.varint(), in.varint()};
      pool::ErrorCounts& errors = pool_.member(member).errors;
      errors.reads += counts[0];
      errors.writes += counts[1];
      errors.checksums += counts[2];
      errors_reported_[member] = counts[0] + counts[2];
      break;
    }
    case Note::kLastScrub:
      last_scrub_ = {
          {in.signed_varint()},
          static_cast<ScrubReport::Outcome>(in.varint(raw(ScrubReport::Outcome::kDamaged))),
          in.varint()};
      break;
    case Note::kScrubPosition:
      scrub_position_ = {in.fixed<SegmentId>(), {in.signed_varint()}};
      if (in.at_end()) break;  // Release 1.0.0 wrote no more.
      scrub_position_->skipped_a_member = in.varint(1) != 0;
      scrub_position_->repaired_blocks = in.varint();
      scrub_position_->record = in.rest();
      break;
    case Note::kLosses: {
      const auto segment = name.fixed<SegmentId>();
      while (!in.at_end())
        losses_[segment].push_back({segment, in.varint(1ULL << 39), in.varint(1ULL << 39)});
      break;
    }
    case Note::kHasLostRows:
      segments_.reads().set_has_lost_rows(name.fixed<SegmentId>(), true);
      break;
    case Note::kLostWrite:
      lost_writes_.insert(name.fixed<InodeId>());
      break;
    case Note::kUnverified:
      unverified_.insert(name.fixed<SegmentId>());
      break;
    default:
      return {};  // A later release's, which is left as it is.
  }
  saved_.emplace(key, value);
  return in.ok() ? Status() : fail(EIO, "a record of the saved state is corrupt");
}

std::map<std::string, std::string> PersistentState::records() {
  std::map<std::string, std::string> all;
  for (const pool::Member* member : pool_.members()) {
    const auto& [reads, writes, checksums] = member->errors;
    if (reads + writes + checksums == 0) continue;
    all[key_of(Note::kErrors).fixed(member->id()).take()] =
        Encoder().varint(reads.load()).varint(writes.load()).varint(checksums.load()).take();
  }
  const Lock lock(mutex_);
  if (last_scrub_) {
    Encoder out;
    out.signed_varint(last_scrub_->finished.seconds).varint(last_scrub_->outcome);
    all[key_of(Note::kLastScrub).take()] = out.varint(last_scrub_->repaired_blocks).take();
  }
  if (scrub_position_) {
    Encoder out;
    out.fixed(scrub_position_->next).signed_varint(scrub_position_->saved.seconds);
    out.varint(scrub_position_->skipped_a_member ? 1 : 0).varint(scrub_position_->repaired_blocks);
    all[key_of(Note::kScrubPosition).take()] = out.raw(scrub_position_->record).take();
  }
  std::erase_if(losses_,
                [this](const auto& each) { return !segments_.table().contains(each.first); });
  for (const auto& [segment, ranges] : losses_) {
    Encoder out;
    for (const SegmentRange& range : ranges) out.varint(range.offset).varint(range.length);
    all[key_of(Note::kLosses).fixed(segment).take()] = out.take();
  }
  for (const SegmentId segment : segments_.reads().with_lost_rows()) {
    if (segments_.table().contains(segment)) {
      all[key_of(Note::kHasLostRows).fixed(segment).take()] = "";
    } else {
      segments_.reads().set_has_lost_rows(segment, false);
    }
  }
  for (const InodeId file : lost_writes_) all[key_of(Note::kLostWrite).fixed(file).take()] = "";
  for (const SegmentId segment : unverified_) {
    all[key_of(Note::kUnverified).fixed(segment).take()] = "";
  }
  return all;
}

Status PersistentState::save() {
  const Lock saving(save_mutex_);
  std::map<std::string, std::string> now = records();
  if (now == saved_) return {};
  meta::Transaction transaction = RSFS_TRY(database_.begin(meta::Intent::kCleanUp));
  for (const auto& [key, value] : saved_) {
    if (!now.contains(key)) transaction.erase(key);
  }
  for (const auto& [key, value] : now) {
    const auto before = saved_.find(key);
    if (before == saved_.end() || before->second != value) transaction.put(key, value);
  }
  transaction.finish();
  saved_ = std::move(now);
  return {};
}

std::optional<LastScrub> PersistentState::last_scrub() const {
  const Lock lock(mutex_);
  return last_scrub_;
}

void PersistentState::set_last_scrub(const LastScrub& scrub) {
  const Lock lock(mutex_);
  last_scrub_ = scrub;
}

std::optional<PersistentState::ScrubPosition> PersistentState::scrub_position() const {
  const Lock lock(mutex_);
  return scrub_position_;
}

void PersistentState::set_scrub_position(std::optional<ScrubPosition> position) {
  const Lock lock(mutex_);
  scrub_position_ = std::move(position);
}

PersistentState::Losses PersistentState::losses() const {
  const Lock lock(mutex_);
  return losses_;
}

Status PersistentState::save_news() {
  {
    const Lock saving(save_mutex_);
    // A lost write is on record even while a dry run takes days.
    if (is_in_dry_run() && lost_writes().empty()) return {};
    if (!after_dry_run_.empty() && records() == after_dry_run_) return {};
    after_dry_run_.clear();
  }
  return save();
}

void PersistentState::end_dry_run() {
  const Lock saving(save_mutex_);
  after_dry_run_ = records();
  --dry_runs_;
}

void PersistentState::clear_errors(MemberId member) {
  pool::ErrorCounts& errors = pool_.member(member).errors;
  const Lock lock(mutex_);
  errors.reads = errors.writes = errors.checksums = errors_reported_[member] = 0;
}

std::vector<MemberId> PersistentState::take_members_with_new_errors() {
  const std::vector<pool::Member*> members = pool_.members();
  const Lock lock(mutex_);
  std::multimap<std::uint64_t, MemberId, std::greater<>> ranked;
  for (const pool::Member* member : members) {
    const std::uint64_t errors = member->errors.reads + member->errors.checksums;
    const std::uint64_t reported = std::exchange(errors_reported_[member->id()], errors);
    if (errors > reported) ranked.emplace(errors - reported, member->id());
  }
  std::vector<MemberId> with_errors;
  for (const auto& [errors, member] : ranked) with_errors.push_back(member);
  return with_errors;
}

bool PersistentState::add_lost_write(InodeId file) {
  const Lock lock(mutex_);
  return lost_writes_.insert(file).second;
}

void PersistentState::clear_lost_writes() {
  const Lock lock(mutex_);
  lost_writes_.clear();
}

std::set<InodeId> PersistentState::lost_writes() const {
  const Lock lock(mutex_);
  return lost_writes_;
}

void PersistentState::set_gaps(Gaps gaps) {
  const Lock lock(mutex_);
  gaps_ = std::move(gaps);
}

PersistentState::Gaps PersistentState::gaps() const {
  const Lock lock(mutex_);
  return gaps_;
}

void PersistentState::set_unverified(SegmentId segment, bool unverified) {
  const Lock lock(mutex_);
  unverified_.erase(segment);
  if (unverified) unverified_.insert(segment);
}

std::set<SegmentId> PersistentState::unverified() const {
  const Lock lock(mutex_);
  return unverified_;
}

void PersistentState::set_unrepaired(SegmentId segment, bool unrepaired) {
  const Lock lock(mutex_);
  unrepaired_.erase(segment);
  if (unrepaired) unrepaired_.insert(segment);
}

std::set<SegmentId> PersistentState::unrepaired() const {
  const Lock lock(mutex_);
  std::set<SegmentId> segments = unrepaired_;
  std::erase_if(segments,
                [this](SegmentId segment) { return !segments_.table().contains(segment); });
  return segments;
}

bool PersistentState::set_losses(SegmentId segment, std::vector<SegmentRange> lost) {
  const Lock lock(mutex_);
  if (lost.empty()) return losses_.erase(segment) > 0;
  std::vector<SegmentRange>& known = losses_[segment];
  const bool changed = known != lost;
  known = std::move(lost);
  return changed;
}

}  // namespace rsfs::jobs
