#include "fs/base/clock.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

namespace rsfs {

Instant running_time() {
  constexpr Duration kLongestStep = std::chrono::seconds(1);
  static std::mutex mutex;
  static Instant last_call = Clock::now();
  static Instant time = last_call;

  const std::lock_guard lock(mutex);
  const Instant now = Clock::now();
  return time += std::min(now - std::exchange(last_call, now), kLongestStep);
}

}  // namespace rsfs
