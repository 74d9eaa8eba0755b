#pragma once

#include <map>
#include <memory>
#include <set>

#include "fs/base/descriptor.hpp"
#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/base/result.hpp"

struct inotify_event;

namespace rsfs::disk {

// Counts what other programs delete or rename away under a member's `logs` and `segments`. The
// kernel reports that through inotify, so counting wakes no disk. Without inotify, and for changes
// that another host makes to a network filesystem, the count stays as it is. Thread-safe.
class DeletionWatch {
 public:
  // One inotify instance for many members, since a user may have only 128 of them.
  class Events {
   private:
    friend class DeletionWatch;

    void drain() RSFS_REQUIRES(mutex_);
    void deliver(const inotify_event& event) RSFS_REQUIRES(mutex_);

    Mutex mutex_;  // Never held across a call on a filesystem.
    Descriptor inotify_ RSFS_GUARDED_BY(mutex_);
    // For each watch, the members that use it, and the directory's name there with its slash.
    std::map<int, std::map<DeletionWatch*, std::string>> watches_ RSFS_GUARDED_BY(mutex_);
  };

  using Lister = FunctionRef<Result<std::vector<std::string>>(const std::string&)>;

  DeletionWatch(std::shared_ptr<Events> events, int directory)
      : events_(std::move(events)), directory_(directory) {}
  ~DeletionWatch();

  // Begins to watch any directories that have appeared since the last call, and gives the count.
  std::uint64_t update(Lister list);
  // Runs a system call of ours that takes `name` away, without counting it. Gives its errno, or 0.
  int run_own(const std::string& name, FunctionRef<int()> call);

 private:
  void watch(int inotify, const std::string& prefix, std::uint32_t mask);
  void note(const std::string& name, std::uint32_t mask) RSFS_REQUIRES(events_->mutex_);

  const std::shared_ptr<Events> events_;
  const int directory_;

  // The names that rsfs itself is removing.
  std::multiset<std::string> own_ RSFS_GUARDED_BY(events_->mutex_);
  std::uint64_t count_ RSFS_GUARDED_BY(events_->mutex_) = 0;
  bool has_new_directories_ RSFS_GUARDED_BY(events_->mutex_) = true;
};

}  // namespace rsfs::disk
