#include "plan_cache.hpp"

#include <algorithm>
#include <cstring>

namespace rsfs::codec {

// A plan's size grows with N, so this holds the cache to a few megabytes.
PlanCache::PlanCache(const Setting& setting)
    : setting_(setting),
      capacity_(std::clamp<std::size_t>((std::size_t{1} << 17) / setting.shape.big_n(), 4, 128)) {}

std::shared_ptr<const Plan> PlanCache::get(std::span<const Role> roles) {
  if (std::shared_ptr<const Plan> plan = find(roles)) {
    return plan;
  }
  auto plan = std::make_shared<const Plan>(plan_decoding(setting_, roles));
  Entry entry{{roles.begin(), roles.end()}, plan};
  const std::lock_guard lock(mutex_);
  if (entries_.size() == capacity_) {
    entries_.erase(entries_.begin());
  }
  entries_.push_back(std::move(entry));
  return plan;
}

std::shared_ptr<const Plan> PlanCache::find(std::span<const Role> roles) {
  const std::lock_guard lock(mutex_);
  const auto found = std::find_if(entries_.rbegin(), entries_.rend(), [&](const Entry& entry) {
    return std::memcmp(entry.roles.data(), roles.data(), roles.size_bytes()) == 0;
  });
  if (found == entries_.rend()) {
    return nullptr;
  }
  std::rotate(std::prev(found.base()), found.base(), entries_.end());
  return entries_.back().plan;
}

}  // namespace rsfs::codec
