#include "fs/meta/record_cache.hpp"

#include <algorithm>

#include "fs/meta/keys.hpp"

namespace rsfs::meta {
namespace {

constexpr std::size_t kMostRecordBytes = 128;
constexpr std::size_t kUsualSlotBytes = 96;

// The other tables are mostly scanned.
bool is_read_by_key(std::string_view key) {
  const auto table = static_cast<Table>(key.front());
  return table == Table::kInode || table == Table::kEntry || table == Table::kExtent;
}

}  // namespace

RecordCache::RecordCache(std::uint64_t bytes)
    : slots_(std::max<std::uint64_t>(bytes / kUsualSlotBytes, 1)) {}

std::size_t RecordCache::slot_of(std::string_view key) const {
  return std::hash<std::string_view>()(key) % slots_.size();
}

std::optional<std::string> RecordCache::find(std::string_view key) const {
  const Lock lock(mutex_);
  const Slot& slot = slots_[slot_of(key)];
  if (!slot.holds(key)) return std::nullopt;
  return slot.bytes.substr(slot.key_size);
}

void RecordCache::note(std::string_view key, const std::optional<std::string>& value) {
  if (!is_read_by_key(key)) return;
  const Lock lock(mutex_);
  Slot& slot = slots_[slot_of(key)];
  if (value && key.size() + value->size() <= kMostRecordBytes) {
    slot.key_size = key.size();
    slot.bytes.assign(key).append(*value);
  } else if (slot.holds(key)) {
    slot.key_size = 0;
  }
}

}  // namespace rsfs::meta
