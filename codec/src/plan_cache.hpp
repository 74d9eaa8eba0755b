#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "planner.hpp"

namespace rsfs::codec {

// The decoding plans of one code, for the erasure patterns used most recently. Thread-safe.
class PlanCache {
 public:
  explicit PlanCache(const Setting& setting);

  // Plans the pattern if it is new. The plan outlives its eviction while the caller holds it.
  std::shared_ptr<const Plan> get(std::span<const Role> roles);

 private:
  struct Entry {
    std::vector<Role> roles;
    std::shared_ptr<const Plan> plan;
  };

  std::shared_ptr<const Plan> find(std::span<const Role> roles);

  const Setting setting_;
  const std::size_t capacity_;
  std::mutex mutex_;            // guards entries_; not held while planning
  std::vector<Entry> entries_;  // the most recently used last
};

}  // namespace rsfs::codec
