#pragma once

#include "fs/base/worker.hpp"
#include "fs/upkeep/migrator.hpp"

namespace rsfs::upkeep {

// Does unasked the long work that the pool needs. It decides from what is in memory, so an idle
// pool does no disk I/O. Thread-safe.
class Caretaker {
 public:
  Caretaker(Stack& stack, Notebook& notebook, Repairer& repairer, Compactor& compactor,
            Migrator& migrator)
      : stack_(stack),
        notebook_(notebook),
        repairer_(repairer),
        compactor_(compactor),
        migrator_(migrator) {}

  void start();
  void stop() { worker_.stop(); }
  void wake() { worker_.wake(); }
  // All of its thread's work, at once and to its end.
  Status tend();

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

  [[nodiscard]] std::optional<WorkStatus> work() const;

 private:
  Status keep_house(bool at_once);
  Status restore_redundancy(Pacer& pacer);
  Status catch_up(Pacer& pacer);
  Status free_space(Pacer& pacer, bool at_once);

  Stack& stack_;
  Notebook& notebook_;
  Repairer& repairer_;
  Compactor& compactor_;
  Migrator& migrator_;

  std::mutex house_mutex_;  // Held during the long work. Guards those below.
  bool swept_ = false;
  std::uint64_t retried_version_ = 0;
  Instant retry_at_;
  std::uint64_t failed_version_ = 0;
  std::tuple<std::uint64_t, std::uint64_t, std::uint64_t, std::uint64_t> compacted_at_;
  std::uint64_t live_bytes_seen_ = 0;
  std::uint64_t requests_seen_ = 0;
  Instant quiet_since_;

  mutable std::mutex mutex_;  // Guards the two below.
  int pauses_ = 0;
  std::shared_ptr<Progress> progress_;

  Worker worker_;
};

}  // namespace rsfs::upkeep
