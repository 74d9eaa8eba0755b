#include "fs/disk/file_cache.hpp"

#include <sys/stat.h>

namespace rsfs::disk {

void OpenFile::flush() {
  const Lock lock(flush_mutex_);
  dirty_ = false;
  struct stat info {};
  if (::fdatasync(fd()) != 0 || ::fstat(fd(), &info) != 0) {
    error_ = errno;
  } else if (info.st_nlink == 0) {
    error_ = ENOENT;  // Somebody deleted it, and what we wrote will go with the descriptor.
  }
}

std::shared_ptr<OpenFile> FileCache::find(const std::string& name, bool writable) {
  const Lock lock(mutex_);
  const auto slot = slots_.find(name);
  if (slot == slots_.end() || (writable && !slot->second.file->writable())) return nullptr;
  slot->second.last_use = ++uses_;
  return slot->second.file;
}

std::shared_ptr<OpenFile> FileCache::insert(const std::string& name,
                                            std::shared_ptr<OpenFile> file) {
  const Lock lock(mutex_);
  Slot& slot = slots_[name];
  if (!slot.file || !slot.file->writable()) std::swap(slot.file, file);
  slot.last_use = ++uses_;
  return slot.file;
}

void FileCache::make_room() {
  while (true) {
    std::shared_ptr<OpenFile> file;
    Lock lock(mutex_);
    const auto victim = slots_.size() >= capacity_ ? find_victim() : slots_.end();
    if (victim == slots_.end()) return;
    const bool dirty = victim->second.file->dirty();
    file = dirty ? victim->second.file : take_out(victim);
    lock.unlock();
    if (dirty) file->flush();
  }
}

void FileCache::forget(const std::string& name) {
  std::shared_ptr<OpenFile> closing;
  const Lock lock(mutex_);
  if (const auto slot = slots_.find(name); slot != slots_.end()) closing = take_out(slot);
  errors_.erase(name);
}

void FileCache::close_if_clean(const std::string& name) {
  std::shared_ptr<OpenFile> closing;
  const Lock lock(mutex_);
  const auto slot = slots_.find(name);
  if (slot == slots_.end()) return;
  const std::shared_ptr<OpenFile>& file = slot->second.file;
  if (!file->writable() || (file.use_count() == 1 && !file->dirty())) closing = take_out(slot);
}

int FileCache::take_error(const std::string& name) {
  const Lock lock(mutex_);
  const auto error = errors_.extract(name);
  return error ? error.mapped() : 0;
}

// The least recently used of the files that nobody holds, and a clean one if there is one.
FileCache::Slots::iterator FileCache::find_victim() {
  const auto rank = [](const Slot& slot) { return std::pair(slot.file->dirty(), slot.last_use); };
  auto victim = slots_.end();
  for (auto slot = slots_.begin(); slot != slots_.end(); ++slot) {
    if (slot->second.file.use_count() > 1) continue;
    if (victim == slots_.end() || rank(slot->second) < rank(victim->second)) victim = slot;
  }
  return victim;
}

std::shared_ptr<OpenFile> FileCache::take_out(Slots::iterator slot) {
  std::shared_ptr<OpenFile> file = std::move(slot->second.file);
  if (const int error = file->take_error(); error != 0) errors_[slot->first] = error;
  slots_.erase(slot);
  return file;
}

}  // namespace rsfs::disk
