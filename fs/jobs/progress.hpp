#pragma once

#include <atomic>
#include <functional>

#include "fs/base/mutex.hpp"
#include "fs/jobs/reports.hpp"

namespace rsfs::jobs {

// A command's view of the work that it waits for. Thread-safe.
class Progress {
 public:
  enum class Stop { kNone, kByUser, kPoolClosing };

  // The wait ends soon after, with kCancelled. What has been done stays done.
  void cancel(Stop why = Stop::kByUser) { stop_ = why; }
  [[nodiscard]] Stop stop() const { return stop_; }
  [[nodiscard]] bool cancelled() const { return stop_ != Stop::kNone; }

  // Nothing while no work is under way.
  [[nodiscard]] std::optional<JobStatus> status() const {
    const Lock lock(mutex_);
    return source_ ? source_() : std::nullopt;
  }

  using Source = std::function<std::optional<JobStatus>()>;

  // While this exists, status() asks `source`.
  class Link {
   public:
    Link(Progress& progress, Source source) : progress_(progress) { set(std::move(source)); }
    Link(const Link&) = delete;
    Link& operator=(const Link&) = delete;
    ~Link() { set({}); }

   private:
    void set(Source source) {
      const Lock lock(progress_.mutex_);
      progress_.source_ = std::move(source);
    }

    Progress& progress_;
  };

 private:
  std::atomic<Stop> stop_ = Stop::kNone;
  mutable Mutex mutex_;
  Source source_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::jobs
