#include "fs/upkeep/notebook.hpp"

namespace rsfs::upkeep {
namespace {

// The second byte of a key.
enum class Note : char {
  kErrors = 'e',
  kHoled = 'h',
  kLastScrub = 'l',
  kScrubPosition = 'p',
  kLosses = 's',
  kUnverified = 'v',
};

Encoder key_of(Note note) { return std::move(Encoder().fixed(meta::Table::kUpkeep).fixed(note)); }

}  // namespace

Status Notebook::load() {
  const auto visit = [this](std::string_view key, std::string_view value) -> Result<meta::Step> {
    RSFS_TRY(load_record(key, value));
    return meta::Step::kContinue;
  };
  return stack_.database.read().scan(meta::keys_of(meta::Table::kUpkeep), visit);
}

Status Notebook::load_record(std::string_view key, std::string_view value) {
  Decoder name(key.substr(1));
  Decoder in(value);
  switch (name.fixed<Note>()) {
    case Note::kErrors: {
      pool::ErrorCounts& errors = stack_.pool.member(name.fixed<MemberId>()).errors;
      errors.reads += in.varint();
      errors.writes += in.varint();
      errors.checksums += in.varint();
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
      break;
    case Note::kLosses: {
      const auto segment = name.fixed<SegmentId>();
      while (!in.at_end())
        losses_[segment].push_back({segment, in.varint(1ULL << 39), in.varint(1ULL << 39)});
      break;
    }
    case Note::kHoled:
      holed_.insert(name.fixed<SegmentId>());
      break;
    case Note::kUnverified:
      unverified_.insert(name.fixed<SegmentId>());
      break;
    default:
      return {};  // A later release's, which is left as it is.
  }
  saved_.emplace(key, value);
  return in.ok() ? Status() : fail(EIO, "malformed upkeep record");
}

std::map<std::string, std::string> Notebook::records() {
  std::map<std::string, std::string> all;
  for (const pool::Member* member : stack_.pool.members()) {
    const auto& [reads, writes, checksums] = member->errors;
    if (reads + writes + checksums == 0) continue;
    all[key_of(Note::kErrors).fixed(member->id()).take()] =
        Encoder().varint(reads.load()).varint(writes.load()).varint(checksums.load()).take();
  }
  const std::lock_guard lock(mutex_);
  if (last_scrub_) {
    Encoder out;
    out.signed_varint(last_scrub_->finished.seconds).varint(last_scrub_->outcome);
    all[key_of(Note::kLastScrub).take()] = out.varint(last_scrub_->repaired_blocks).take();
  }
  if (scrub_position_) {
    all[key_of(Note::kScrubPosition).take()] =
        Encoder().fixed(scrub_position_->next).signed_varint(scrub_position_->saved.seconds).take();
  }
  std::erase_if(losses_,
                [this](const auto& each) { return !stack_.segments.table.contains(each.first); });
  for (const auto& [segment, ranges] : losses_) {
    Encoder out;
    for (const SegmentRange& range : ranges) out.varint(range.offset).varint(range.length);
    all[key_of(Note::kLosses).fixed(segment).take()] = out.take();
  }
  std::erase_if(holed_,
                [this](SegmentId segment) { return !stack_.segments.table.contains(segment); });
  for (const SegmentId segment : holed_) all[key_of(Note::kHoled).fixed(segment).take()] = "";
  for (const SegmentId segment : unverified_) {
    all[key_of(Note::kUnverified).fixed(segment).take()] = "";
  }
  return all;
}

Status Notebook::save() {
  const std::lock_guard saving(save_mutex_);
  std::map<std::string, std::string> now = records();
  if (now == saved_) return {};
  meta::Transaction transaction = RSFS_TRY(stack_.database.begin(meta::Intent::kKeep));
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

std::optional<LastScrub> Notebook::last_scrub() const {
  const std::lock_guard lock(mutex_);
  return last_scrub_;
}

void Notebook::set_last_scrub(const LastScrub& scrub) {
  const std::lock_guard lock(mutex_);
  last_scrub_ = scrub;
}

std::optional<Notebook::ScrubPosition> Notebook::scrub_position() const {
  const std::lock_guard lock(mutex_);
  return scrub_position_;
}

void Notebook::set_scrub_position(std::optional<ScrubPosition> position) {
  const std::lock_guard lock(mutex_);
  scrub_position_ = position;
}

Notebook::Losses Notebook::losses() const {
  const std::lock_guard lock(mutex_);
  return losses_;
}

void Notebook::set_holed(SegmentId segment, bool holed) {
  const std::lock_guard lock(mutex_);
  holed_.erase(segment);
  if (holed) holed_.insert(segment);
}

std::set<SegmentId> Notebook::holed() const {
  const std::lock_guard lock(mutex_);
  return holed_;
}

void Notebook::set_unverified(SegmentId segment, bool unverified) {
  const std::lock_guard lock(mutex_);
  unverified_.erase(segment);
  if (unverified) unverified_.insert(segment);
}

std::set<SegmentId> Notebook::unverified() const {
  const std::lock_guard lock(mutex_);
  return unverified_;
}

void Notebook::set_unrepaired(SegmentId segment, bool unrepaired) {
  const std::lock_guard lock(mutex_);
  unrepaired_.erase(segment);
  if (unrepaired) unrepaired_.insert(segment);
}

std::set<SegmentId> Notebook::unrepaired() const {
  const std::lock_guard lock(mutex_);
  std::set<SegmentId> segments = unrepaired_;
  std::erase_if(segments,
                [this](SegmentId segment) { return !stack_.segments.table.contains(segment); });
  return segments;
}

bool Notebook::set_losses(SegmentId segment, std::vector<SegmentRange> lost) {
  const std::lock_guard lock(mutex_);
  if (lost.empty()) return losses_.erase(segment) > 0;
  std::vector<SegmentRange>& known = losses_[segment];
  const bool changed = known != lost;
  known = std::move(lost);
  return changed;
}

}  // namespace rsfs::upkeep
