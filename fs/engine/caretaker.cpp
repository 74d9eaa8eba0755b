#include "fs/engine/caretaker.hpp"

#include "fs/base/checksum.hpp"
#include "fs/repair/resync.hpp"

namespace rsfs::engine {
namespace {

constexpr Duration kChoresEvery = std::chrono::milliseconds(500);

// A file is put in order only once the pool has been left alone for this long.
constexpr Duration kQuietBeforeDefragmenting = std::chrono::minutes(2);

}  // namespace

void Caretaker::start() {
  if (!stack_.pool.options().background_upkeep) return;
  worker_.start("rsfs-upkeep", [this] {
    (void)run_once(pool::Retry::kWhenDue);
    return kChoresEvery;
  });
}

Status Caretaker::run_until_idle(pool::Retry retry) {
  RSFS_TRY(run_once(retry));
  if (stack_.pool.read_only()) return {};
  if (retry != pool::Retry::kAlways) return stack_.database.commit_unasked(retry);
  RSFS_TRY(state_.save());
  return stack_.commit_and_free();
}

pool::Backoff Caretaker::new_backoff(bool counts_damage) const {
  const auto input = [&segments = stack_.segments, counts_damage] {
    const segment::SegmentTable::Totals totals = segments.table.totals();
    return seed_of({totals.live_bytes, counts_damage ? segments.reads.damaged().size() : 0});
  };
  return {stack_.pool, kRetryAfter, input};
}

Status Caretaker::run_once(pool::Retry retry) {
  const std::lock_guard lock(house_mutex_);
  const auto progress = std::make_shared<jobs::Progress>();
  {
    const std::lock_guard state(mutex_);
    if (pauses_ > 0) return {};
    progress_ = progress;
  }
  jobs::Pacer pacer(stack_, *progress);
  Status status = stack_.pool.read_only() ? look_for_damage(pacer) : Status();
  if (stack_.pool.writable()) status = do_chores(pacer, retry);

  const std::lock_guard state(mutex_);
  progress_ = nullptr;
  return status;
}

// A pool that cannot repair must still tell what is wrong with it.
Status Caretaker::look_for_damage(jobs::Pacer& pacer) {
  const std::uint64_t version = stack_.pool.version();
  if (retried_version_ != version)
    RSFS_TRY(repair::Resync::survey(stack_, state_, repairer_, !swept_, pacer));
  retried_version_ = version;
  swept_ = true;
  return repairer_.repair_queued(pacer);
}

// One chore that cannot be done does not hold up the others. Gives the first failure.
Status Caretaker::do_chores(jobs::Pacer& pacer, pool::Retry retry) {
  Status outcome;
  const auto attempt = [&](pool::Backoff& backoff, FunctionRef<Status()> chore) {
    const bool is_due = backoff.is_due(retry);
    const Status status = backoff.run(retry, chore);
    if (!pacer.check()) {
      if (is_due) backoff.reset();
      return pacer.check();
    }
    if (is_due && !status && status.code() != ECANCELED)
      log(Priority::kWarning, "upkeep is held up: {}", status.error().text());
    if (outcome) outcome = status;
    return Status();
  };

  RSFS_TRY(attempt(finishing_, [&] { return repairer_.finish_open(); }));
  if (std::exchange(retried_version_, stack_.pool.version()) != stack_.pool.version())
    repairer_.retry_losses();
  if (is_any_behind() || !swept_) RSFS_TRY(attempt(resyncing_, [&] { return resync(pacer); }));
  RSFS_TRY(attempt(repairing_, [&] { return repairer_.repair_queued(pacer); }));
  if (migrator_.has_work()) RSFS_TRY(attempt(migrating_, [&] { return migrator_.run(pacer); }));
  RSFS_TRY(attempt(purging_, [&] { return purge(pacer); }));
  if (stack_.all_online())
    RSFS_TRY(attempt(compacting_, [&] { return compact(pacer, retry != pool::Retry::kWhenDue); }));
  RSFS_TRY(attempt(saving_, [&] { return state_.save_news(); }));
  return outcome;
}

bool Caretaker::is_any_behind() const {
  const pool::Superblock superblock = stack_.pool.superblock();
  return std::ranges::any_of(superblock.members, [this](const pool::MemberRecord& member) {
    return !member.complete && stack_.pool.member(member.id).online();
  });
}

Status Caretaker::resync(jobs::Pacer& pacer) {
  const std::uint64_t version = stack_.pool.version();
  repair::Resync resync =
      RSFS_TRY(repair::Resync::survey(stack_, state_, repairer_, !swept_, pacer));
  const Status rebuilt = resync.rebuild(pacer);
  RSFS_TRY(pacer.check());
  RSFS_TRY(resync.conclude());
  swept_ = true;
  RSFS_TRY(rebuilt);
  if (version != stack_.pool.version() || !is_any_behind()) return {};
  return fail(EAGAIN, "a member still lacks files: see rsfs status");
}

Status Caretaker::purge(jobs::Pacer& pacer) {
  RSFS_TRY(stack_.tree.orphans.retry());
  while (RSFS_TRY(stack_.tree.snapshots.purge_some())) RSFS_TRY(pacer.rest());
  return {};
}

Status Caretaker::compact(jobs::Pacer& pacer, bool at_once) {
  const std::uint64_t requests = stack_.segments.user_requests;
  if (std::exchange(requests_seen_, requests) != requests) quiet_since_ = Clock::now();
  if (at_once || Clock::now() > quiet_since_ + kQuietBeforeDefragmenting) {
    for (const InodeId file : stack_.tree.files.take_scattered())
      RSFS_TRY(compactor_.defragment(file, pacer));
  }

  // While files are being deleted, what would be moved may be the next to go.
  const segment::SegmentTable::Totals totals = stack_.segments.table.totals();
  if (totals.live_bytes < std::exchange(live_bytes_seen_, totals.live_bytes) && !at_once) return {};
  // Looking through the table is worth it only when something in it has changed.
  const std::tuple now(stack_.pool.version(), totals.segments, totals.dead_bytes, totals.inexact);
  if (now == compacted_at_ && !at_once) return {};
  // A few steps at a time, since a repair may be waiting.
  for (int steps = 0; at_once || steps < 16; ++steps) {
    const std::uint64_t bytes = RSFS_TRY(compactor_.step(relocate::Compactor::Effort::kWorthwhile));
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

std::optional<jobs::WorkStatus> Caretaker::work() const {
  const std::lock_guard state(mutex_);
  return progress_ ? progress_->status() : std::nullopt;
}

}  // namespace rsfs::engine
