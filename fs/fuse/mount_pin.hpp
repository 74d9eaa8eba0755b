#pragma once

// When the last mount of a filesystem goes, the kernel drops the writeback that it has queued.
// Before Linux 6.16 that can hold the stores of a program that has long ended, and umount(2) does
// not ask us first. So while any file can have such pages, we keep a mount that is in no namespace.
// Only root can make one.

#include <atomic>

#include "fs/base/mutex.hpp"
#include "fs/base/worker.hpp"
#include "fs/fuse/channel.hpp"
#include "fs/fuse/open_files.hpp"

namespace rsfs::fuse {

// Thread-safe.
class MountPin {
 public:
  MountPin(const Channel& channel, const OpenFiles& files);

  // Each is called after `files` has been told of a mappable handle. The kernel releases a handle
  // only after all of its writeback has been answered.
  void handle_opened();
  void handle_released();

  // If this was the last mount, the connection ends.
  void drop_if_unused();

 private:
  std::optional<Duration> linger();

  const Channel& channel_;
  const OpenFiles& files_;
  Mutex mutex_;
  Descriptor mount_ RSFS_GUARDED_BY(mutex_);
  std::atomic<bool> drop_is_due_ = false;
  bool has_lingered_ = false;  // Only the worker uses it.
  Worker worker_;
};

}  // namespace rsfs::fuse
