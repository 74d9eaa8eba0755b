#pragma once

#include <atomic>
#include <list>
#include <unordered_map>
#include <vector>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/fuse/read_pattern.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::fuse {

struct OpenFile;

struct Write {
  std::uint64_t offset = 0;
  Bytes bytes;
};

// When a handle goes past the kernel's cache, which spares each write a copy.
enum class Bypass {
  kNever,
  kIfUnread,  // No handle of the file could read.
  kAlways,    // For whoever creates a file: most ask to read it too, and few do.
};

// One open file description.
struct Handle {
  Handle(OpenFile& its_file, bool may_write, bool may_map, bool is_direct)
      : file(its_file), writes(may_write), mappable(may_map), direct(is_direct) {}

  OpenFile& file;
  const bool writes;
  const bool mappable;  // It allows a shared, writable mapping.
  const bool direct;    // Its I/O goes past the kernel's cache, and past the kernel's checks.
  ReadPattern reads;
  std::list<Handle>::iterator position;
};

// What a file's handles share, for as long as it has any.
struct OpenFile {
  void set_direct_write(const Write& write) {
    const Lock lock(mutex);
    direct_write = write;
  }

  Mutex mutex;
  Write direct_write RSFS_GUARDED_BY(mutex);  // The direct write in progress, if any.
  std::atomic<bool> was_read = false;         // If set, the kernel may be filling its cache.

  // OpenFiles::mutex_ guards the remaining fields, which an annotation here cannot express.
  bool opened_to_read = false;
  std::size_t mappable_handles = 0;
  std::size_t direct_writers = 0;
  std::list<Handle> handles;
};

// Tracks the open files and their handles. Thread-safe.
class OpenFiles {
 public:
  // `flags` are open(2)'s.
  Handle& open(tree::NodeId node, int flags, Bypass bypass);
  // Closes a handle. If it was the file's last, calls `on_last` before anybody can open another.
  void close(tree::NodeId node, Handle& handle, FunctionRef<void()> on_last);

  // The files that have a mappable handle. Only these can have dirty pages in the kernel.
  [[nodiscard]] std::vector<tree::NodeId> mappable() const;
  [[nodiscard]] bool is_mappable(tree::NodeId node) const;

 private:
  mutable Mutex mutex_;
  std::unordered_map<tree::NodeId, OpenFile> files_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::fuse
