#pragma once

#include <atomic>
#include <mutex>

#include "fs/jobs/reports.hpp"

namespace rsfs::jobs {

// Shared between long work and whoever waits for it. Thread-safe.
class Progress {
 public:
  // The work ends soon after, with ECANCELED. What it has done stays done.
  void cancel() { cancelled_ = true; }
  [[nodiscard]] bool cancelled() const { return cancelled_; }

  void begin(std::string name, std::uint64_t total_bytes) {
    const std::lock_guard lock(mutex_);
    work_ = {std::move(name), 0, total_bytes, {}};
    started_ = Clock::now();
  }

  void advance(std::uint64_t bytes) {
    const std::lock_guard lock(mutex_);
    work_.done_bytes += bytes;
    work_.total_bytes = std::max(work_.total_bytes, work_.done_bytes);
  }

  // Nothing until the work has begun.
  [[nodiscard]] std::optional<WorkStatus> status() const {
    const std::lock_guard lock(mutex_);
    if (work_.name.empty()) return std::nullopt;
    WorkStatus work = work_;
    work.elapsed = Clock::now() - started_;
    return work;
  }

 private:
  std::atomic<bool> cancelled_ = false;
  mutable std::mutex mutex_;  // Guards the two below.
  WorkStatus work_;
  Instant started_;
};

}  // namespace rsfs::jobs
