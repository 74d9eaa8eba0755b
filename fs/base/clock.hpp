#pragma once

#include <chrono>
#include <cstdint>

namespace rsfs {

using Clock = std::chrono::steady_clock;
using Duration = Clock::duration;
using Instant = Clock::time_point;

// A clock that stands still while the process is paused, as in a frozen container or a stalled
// virtual machine. It counts at most a second from one call to the next, so whoever waits by it
// must call it more often than that.
Instant running_time();

// A time of day, in Unix time. The seconds may be negative.
struct Timestamp {
  std::int64_t seconds = 0;
  std::uint32_t nanoseconds = 0;

  static Timestamp now() {
    const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
    const auto whole = std::chrono::floor<std::chrono::seconds>(since_epoch);
    const std::chrono::nanoseconds rest = since_epoch - whole;
    return {whole.count(), static_cast<std::uint32_t>(rest.count())};
  }

  auto operator<=>(const Timestamp&) const = default;
};

}  // namespace rsfs
