#pragma once

#include <future>
#include <thread>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"

namespace rsfs::os {

// Gives the Result of `work`, or ETIMEDOUT if that takes too long. The work then goes on in its
// own thread, so it must own all that it uses.
template <typename Work>
auto with_time_limit(Duration limit, Work work) -> decltype(work()) {
  std::packaged_task<decltype(work())()> task(std::move(work));
  auto outcome = task.get_future();
  std::thread(std::move(task)).detach();
  if (outcome.wait_for(limit) != std::future_status::ready) return fail(ETIMEDOUT);
  return outcome.get();
}

}  // namespace rsfs::os
