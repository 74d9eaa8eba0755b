#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/base/mutex.hpp"

namespace rsfs::meta {

// Small records that were lately read or written. Finding one here costs a tenth of what RocksDB
// takes to find it in its own memory. Each key has one slot, which the newest record gets.
// Thread-safe.
class RecordCache {
 public:
  explicit RecordCache(std::uint64_t bytes);

  [[nodiscard]] std::optional<std::string> find(std::string_view key) const;
  // Notes what RocksDB now has for a key. No value means no record.
  void note(std::string_view key, const std::optional<std::string>& value);

 private:
  struct Slot {
    std::size_t key_size = 0;  // Zero while the slot is empty.
    std::string bytes;         // The key, and then the value.

    [[nodiscard]] bool holds(std::string_view key) const {
      return key_size == key.size() && bytes.starts_with(key);
    }
  };

  [[nodiscard]] std::size_t slot_of(std::string_view key) const RSFS_REQUIRES(mutex_);

  mutable Mutex mutex_;
  std::vector<Slot> slots_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::meta
