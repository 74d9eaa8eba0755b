#pragma once

#include "fs/pool/pool.hpp"

namespace rsfs::pool {

// How soon something that has failed is tried again.
enum class Retry {
  kWhenDue,  // After a pause, and only if something has changed.

  kAlways,  // At once, because a user has asked.
};

// Keeps work that fails from waking the disks for ever. A failure may be a passing one, so the work
// gets one more try. After that it waits until the members, their free space or its own input have
// changed. For one thread at a time.
class Backoff {
 public:
  // Gives a number that changes when the work has a new chance.
  using Input = std::function<std::uint64_t()>;

  Backoff(const Pool& pool, Duration first_pause, Input input = {})
      : pool_(pool), first_pause_(first_pause), input_(std::move(input)) {}

  [[nodiscard]] bool is_due(Retry retry) const;
  // Runs the work if it is due. Otherwise gives its last failure again.
  Status run(Retry retry, FunctionRef<Status()> work);

  // Records the outcome of work that the caller ran. `version` is the pool's from before the work.
  void note(const Status& outcome, std::uint64_t version);

  [[nodiscard]] const Status& last_outcome() const { return outcome_; }
  [[nodiscard]] bool has_failed() const { return !outcome_; }
  // Forgets a failure that was not the work's own.
  void reset() { outcome_ = {}; }

 private:
  [[nodiscard]] std::uint64_t circumstances() const;

  const Pool& pool_;
  const Duration first_pause_;
  const Input input_;
  Status outcome_;
  unsigned failures_ = 0;  // Consecutive failures since the members last changed.
  Instant next_try_;
  std::uint64_t version_ = 0;
  std::uint64_t circumstances_ = 0;
};

}  // namespace rsfs::pool
