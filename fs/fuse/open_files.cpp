#include "fs/fuse/open_files.hpp"

#include <fcntl.h>

namespace rsfs::fuse {

Handle& OpenFiles::open(tree::NodeId node, int flags, Bypass bypass) {
  const int access = flags & O_ACCMODE;
  const Lock lock(mutex_);
  OpenFile& file = files_[node];
  if (access != O_WRONLY) file.opened_to_read = true;
  const bool wanted =
      bypass == Bypass::kAlways || (bypass == Bypass::kIfUnread && !file.opened_to_read);
  // With O_DIRECT the kernel goes past its cache by itself. And nobody may read through the cache
  // beside a direct writer: as the file grows, a read could return the zeros past its old end.
  const bool direct = (wanted && (flags & O_DIRECT) == 0) || file.direct_writers > 0;
  Handle& handle = file.handles.emplace_front(file, access != O_RDONLY, access == O_RDWR, direct);
  if (handle.writes && handle.direct) ++file.direct_writers;
  handle.position = file.handles.begin();
  if (handle.mappable) ++file.mappable_handles;
  return handle;
}

void OpenFiles::close(tree::NodeId node, Handle& handle, FunctionRef<void()> on_last) {
  const Lock lock(mutex_);
  OpenFile& file = handle.file;
  RSFS_ASSERT(!handle.mappable || file.mappable_handles > 0);
  if (handle.mappable) --file.mappable_handles;
  if (handle.writes && handle.direct) --file.direct_writers;
  file.handles.erase(handle.position);
  if (!file.handles.empty()) return;
  files_.erase(node);
  on_last();
}

std::vector<tree::NodeId> OpenFiles::mappable() const {
  const Lock lock(mutex_);
  std::vector<tree::NodeId> nodes;
  for (const auto& [node, file] : files_) {
    if (file.mappable_handles > 0) nodes.push_back(node);
  }
  return nodes;
}

bool OpenFiles::is_mappable(tree::NodeId node) const {
  const Lock lock(mutex_);
  const auto found = files_.find(node);
  return found != files_.end() && found->second.mappable_handles > 0;
}

}  // namespace rsfs::fuse
