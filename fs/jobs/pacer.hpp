#pragma once

#include "fs/jobs/stack.hpp"

namespace rsfs::jobs {

// Sets the pace of long work, between its steps. Never call it during a turn.
class Pacer {
 public:
  // `bytes_per_second` of 0 is no limit.
  Pacer(Stack& stack, Progress& progress, std::uint64_t bytes_per_second = 0);

  // For work within other work, which ends when that is to.
  Pacer(Stack& stack, Progress& progress, const Pacer& outer) : Pacer(stack, progress) {
    outer_ = &outer;
  }

  // Rests for as long as the last step took if users were at work during it, and as long as the
  // limit asks for the `bytes` that it read. ECANCELED if the work is to stop.
  Status rest(std::uint64_t bytes = 0);
  [[nodiscard]] Status check() const;
  [[nodiscard]] Progress& progress() const { return progress_; }

 private:
  Stack& stack_;
  Progress& progress_;
  const Pacer* outer_ = nullptr;
  const std::uint64_t bytes_per_second_;
  Instant step_began_;
  std::uint64_t user_requests_;
};

}  // namespace rsfs::jobs
