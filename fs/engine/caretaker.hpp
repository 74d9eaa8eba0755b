#pragma once

#include "fs/base/worker.hpp"
#include "fs/pool/backoff.hpp"
#include "fs/relocate/migrator.hpp"

namespace rsfs::engine {

// Does unasked the long work that the pool needs. It decides from what is in memory, so an idle
// pool does no disk I/O. Thread-safe.
class Caretaker {
 public:
  Caretaker(jobs::Stack& stack, jobs::PersistentState& state, repair::Repairer& repairer,
            relocate::Compactor& compactor, relocate::Migrator& migrator)
      : stack_(stack),
        state_(state),
        repairer_(repairer),
        compactor_(compactor),
        migrator_(migrator) {}

  void start();
  void stop() { worker_.stop(); }
  void wake() { worker_.wake(); }
  // All of its thread's work, at once and to its end.
  Status run_until_idle(pool::Retry retry);

  // While one exists, it leaves the pool to a command.
  class Pause {
   public:
    explicit Pause(Caretaker& caretaker);
    Pause(const Pause&) = delete;
    Pause& operator=(const Pause&) = delete;
    ~Pause();

   private:
    Caretaker& caretaker_;
  };

  [[nodiscard]] std::optional<jobs::WorkStatus> work() const;

 private:
  static constexpr Duration kRetryAfter = std::chrono::seconds(30);

  Status run_once(pool::Retry retry);
  Status do_chores(jobs::Pacer& pacer, pool::Retry retry);
  Status look_for_damage(jobs::Pacer& pacer);
  [[nodiscard]] bool is_any_behind() const;
  Status resync(jobs::Pacer& pacer);
  Status purge(jobs::Pacer& pacer);
  Status compact(jobs::Pacer& pacer, bool at_once);
  // A chore that has failed gets a new chance when files have come or gone. New damage is a chance
  // for repair alone: the reads of any other chore would find the same damage again and again.
  [[nodiscard]] pool::Backoff new_backoff(bool counts_damage = false) const;

  jobs::Stack& stack_;
  jobs::PersistentState& state_;
  repair::Repairer& repairer_;
  relocate::Compactor& compactor_;
  relocate::Migrator& migrator_;

  std::mutex house_mutex_;  // Held during the long work. Guards those below.
  bool swept_ = false;
  std::uint64_t retried_version_ = 0;
  pool::Backoff finishing_ = new_backoff();
  pool::Backoff resyncing_ = new_backoff();
  pool::Backoff repairing_ = new_backoff(true);
  pool::Backoff migrating_ = new_backoff();
  pool::Backoff purging_ = new_backoff();
  pool::Backoff compacting_ = new_backoff();
  pool::Backoff saving_ = new_backoff();
  std::tuple<std::uint64_t, std::uint64_t, std::uint64_t, std::uint64_t> compacted_at_;
  std::uint64_t live_bytes_seen_ = 0;
  std::uint64_t requests_seen_ = 0;
  Instant quiet_since_;

  mutable std::mutex mutex_;  // Guards the two below.
  int pauses_ = 0;
  std::shared_ptr<jobs::Progress> progress_;

  Worker worker_;
};

}  // namespace rsfs::engine
