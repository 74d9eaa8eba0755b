#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <unordered_map>

#include "fs/base/descriptor.hpp"
#include "fs/base/mutex.hpp"
#include "fs/base/result.hpp"

namespace rsfs::disk {

// An open file that remembers a failed flush until take_error() is called. Thread-safe.
class OpenFile {
 public:
  OpenFile(Descriptor descriptor, bool writable)
      : descriptor_(std::move(descriptor)), writable_(writable) {}

  [[nodiscard]] int fd() const { return descriptor_.get(); }
  [[nodiscard]] bool writable() const { return writable_; }
  [[nodiscard]] bool dirty() const { return dirty_; }
  void mark_dirty() { dirty_ = true; }

  void flush();
  // The errno of the first flush that failed since the last call, or 0.
  int take_error() { return error_.exchange(0); }

 private:
  const Descriptor descriptor_;
  const bool writable_;
  std::atomic<bool> dirty_ = false;
  std::atomic<int> error_ = 0;
  Mutex flush_mutex_;  // Keeps a flush from succeeding before another's error is noted.
};

// A member's open files, by name. The kernel reports a writeback error to the descriptors that
// were open at the time, so a dirty file is flushed before it is closed. Thread-safe; the lock is
// never held across a system call.
class FileCache {
 public:
  explicit FileCache(std::size_t capacity) : capacity_(capacity) {}

  std::shared_ptr<OpenFile> find(const std::string& name, bool writable);
  // Gives the file to use, which is another one if a second thread opened the name first.
  std::shared_ptr<OpenFile> insert(const std::string& name, std::shared_ptr<OpenFile> file);
  // Closes files until one more descriptor fits, or all that are left are in use.
  void make_room();
  // Drops a name whose file has been deleted or replaced.
  void forget(const std::string& name);
  void close_if_clean(const std::string& name);
  // The errno of a flush that failed while the file was being closed, or 0.
  int take_error(const std::string& name);

 private:
  struct Slot {
    std::shared_ptr<OpenFile> file;
    std::uint64_t last_use = 0;
  };
  using Slots = std::unordered_map<std::string, Slot>;

  Slots::iterator find_victim() RSFS_REQUIRES(mutex_);
  std::shared_ptr<OpenFile> take_out(Slots::iterator slot) RSFS_REQUIRES(mutex_);

  const std::size_t capacity_;
  Mutex mutex_;
  Slots slots_ RSFS_GUARDED_BY(mutex_);
  std::unordered_map<std::string, int> errors_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t uses_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::disk
