#include "fs/upkeep/caretaker.hpp"

#include "fs/upkeep/catch_up.hpp"

namespace rsfs::upkeep {
namespace {

constexpr Duration kChoresEvery = std::chrono::milliseconds(500);
constexpr Duration kRetryAfter = std::chrono::seconds(30);
// A file is put in order only once the pool has been left alone for this long.
constexpr Duration kQuietBeforeDefragmenting = std::chrono::minutes(2);

}  // namespace

void Caretaker::start() {
  if (!stack_.pool.options().background_upkeep) return;
  worker_.start("rsfs-upkeep", [this] {
    const Status status = keep_house(false);
    if (!status && status.code() != ECANCELED)
      log(Priority::kWarning, "upkeep is held up: {}", status.error().text());
    return kChoresEvery;
  });
}

Status Caretaker::tend() {
  RSFS_TRY(keep_house(true));
  if (stack_.pool.read_only()) return {};
  RSFS_TRY(notebook_.save());
  return stack_.commit_and_free();
}

Status Caretaker::keep_house(bool at_once) {
  const std::lock_guard lock(house_mutex_);
  pool::Pool& pool = stack_.pool;
  if (!at_once && Clock::now() < retry_at_ && pool.version() == failed_version_) return {};
  const auto progress = std::make_shared<Progress>();
  {
    const std::lock_guard state(mutex_);
    if (pauses_ > 0) return {};
    progress_ = progress;
  }
  Pacer pacer(stack_, *progress);
  const std::uint64_t version = pool.version();
  Status status = pool.read_only() ? repairer_.repair_queued(pacer) : Status();
  if (pool.writable()) {
    // Neither waits for the other to succeed: it may be space that redundancy lacks.
    status = restore_redundancy(pacer);
    const Status freed = pacer.check() ? free_space(pacer, at_once) : Status();
    const Status saved = pacer.check() ? notebook_.save() : Status();
    if (status) status = freed ? saved : freed;
  }
  if (!status && pacer.check())
    std::tie(retry_at_, failed_version_) = std::pair(Clock::now() + kRetryAfter, version);
  const std::lock_guard state(mutex_);
  progress_ = nullptr;
  return status;
}

// One thing that cannot be done does not hold up the others. Gives the first failure.
Status Caretaker::restore_redundancy(Pacer& pacer) {
  Status outcome = repairer_.finish_open();
  const auto attempt = [&](const Status& status) {
    if (outcome) outcome = status;
    return pacer.check();
  };
  if (std::exchange(retried_version_, stack_.pool.version()) != stack_.pool.version())
    repairer_.retry_losses();
  const pool::Root root = stack_.pool.root();
  const bool behind = std::ranges::any_of(root.members, [this](const pool::RootMember& member) {
    return !member.complete && stack_.pool.member(member.id).online();
  });
  if (behind || !swept_) RSFS_TRY(attempt(catch_up(pacer)));
  RSFS_TRY(attempt(repairer_.repair_queued(pacer)));
  if (migrator_.has_work()) RSFS_TRY(attempt(migrator_.run(pacer)));
  return outcome;
}

Status Caretaker::catch_up(Pacer& pacer) {
  CatchUp catch_up = RSFS_TRY(CatchUp::survey(stack_, repairer_, !swept_, pacer));
  Status rebuilt = catch_up.rebuild(pacer);
  RSFS_TRY(pacer.check());
  RSFS_TRY(catch_up.conclude());
  swept_ = true;
  return rebuilt;
}

Status Caretaker::free_space(Pacer& pacer, bool at_once) {
  RSFS_TRY(stack_.tree.orphans.retry());
  while (RSFS_TRY(stack_.tree.snapshots.purge_some())) RSFS_TRY(pacer.rest());
  if (!stack_.all_online()) return {};

  const std::uint64_t requests = stack_.segments.user_requests;
  if (std::exchange(requests_seen_, requests) != requests) quiet_since_ = Clock::now();
  if (at_once || Clock::now() > quiet_since_ + kQuietBeforeDefragmenting) {
    for (const InodeId file : stack_.tree.files.take_scattered())
      RSFS_TRY(compactor_.defragment(file, pacer));
  }

  // While files are being deleted, what would be moved may be the next to go.
  const store::SegmentTable::Totals totals = stack_.segments.table.totals();
  if (totals.live_bytes < std::exchange(live_bytes_seen_, totals.live_bytes) && !at_once) return {};
  // Looking through the table is worth it only when something in it has changed.
  const std::tuple now(stack_.pool.version(), totals.segments, totals.dead_bytes, totals.inexact);
  if (now == compacted_at_ && !at_once) return {};
  // A few steps at a time, since a repair may be waiting.
  for (int steps = 0; at_once || steps < 16; ++steps) {
    const std::uint64_t bytes = RSFS_TRY(compactor_.step(Compactor::Zeal::kThrifty));
    if (bytes == 0 && !RSFS_TRY(migrator_.balance())) {
      compacted_at_ = now;
      return {};
    }
    if (steps == 0) pacer.progress().begin("compact", 0);
    pacer.progress().advance(bytes);
    RSFS_TRY(pacer.rest());
  }
  worker_.wake();
  return {};
}

Caretaker::Pause::Pause(Caretaker& caretaker) : caretaker_(caretaker) {
  {
    const std::lock_guard state(caretaker.mutex_);
    ++caretaker.pauses_;
    if (caretaker.progress_) caretaker.progress_->cancel();
  }
  const std::lock_guard wait_for_it(caretaker.house_mutex_);
}

Caretaker::Pause::~Pause() {
  const std::lock_guard state(caretaker_.mutex_);
  --caretaker_.pauses_;
}

std::optional<WorkStatus> Caretaker::work() const {
  const std::lock_guard state(mutex_);
  return progress_ ? progress_->status() : std::nullopt;
}

}  // namespace rsfs::upkeep
