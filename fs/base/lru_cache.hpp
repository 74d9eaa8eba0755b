#pragma once

#include <list>
#include <map>
#include <optional>

#include "fs/base/mutex.hpp"

namespace rsfs {

// Keeps the `capacity` values last used. Thread-safe.
template <typename Key, typename Value>
class LruCache {
 public:
  explicit LruCache(std::size_t capacity) : capacity_(capacity) {}

  std::optional<Value> find(const Key& key) {
    const Lock lock(mutex_);
    const auto found = index_.find(key);
    if (found == index_.end()) return std::nullopt;
    items_.splice(items_.begin(), items_, found->second);
    return found->second->second;
  }

  void put(const Key& key, Value value) {
    const Lock lock(mutex_);
    erase_locked(key);
    items_.emplace_front(key, std::move(value));
    index_.emplace(key, items_.begin());
    if (items_.size() > capacity_) erase_locked(items_.back().first);
  }

  void erase(const Key& key) {
    const Lock lock(mutex_);
    erase_locked(key);
  }

 private:
  using Items = std::list<std::pair<Key, Value>>;

  void erase_locked(const Key& key) RSFS_REQUIRES(mutex_) {
    const auto found = index_.find(key);
    if (found == index_.end()) return;
    const auto item = found->second;
    index_.erase(found);
    items_.erase(item);
  }

  const std::size_t capacity_;
  Mutex mutex_;
  Items items_ RSFS_GUARDED_BY(mutex_);  // Most recent first.
  std::map<Key, typename Items::iterator> index_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs
