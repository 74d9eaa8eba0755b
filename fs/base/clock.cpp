#include "fs/base/clock.hpp"

#include <algorithm>
#include <utility>

#include "fs/base/mutex.hpp"

namespace rsfs {

Instant running_time() {
  constexpr Duration kLongestStep = std::chrono::seconds(1);
  static Mutex mutex;
  static Instant last_call RSFS_GUARDED_BY(mutex) = Clock::now();
  static Instant time RSFS_GUARDED_BY(mutex) = Clock::now();

  const Lock lock(mutex);
  const Instant now = Clock::now();
  return time += std::min(now - std::exchange(last_call, now), kLongestStep);
}

}  // namespace rsfs
