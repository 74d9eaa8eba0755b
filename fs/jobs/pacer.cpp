#include "fs/jobs/pacer.hpp"

#include <thread>

namespace rsfs::jobs {

Pacer::Pacer(Stack& stack, Progress& progress, std::uint64_t bytes_per_second)
    : stack_(stack),
      progress_(progress),
      bytes_per_second_(bytes_per_second),
      step_began_(Clock::now()),
      user_requests_(stack.segments.user_requests) {}

Status Pacer::rest(std::uint64_t bytes) {
  constexpr Duration kLongestYield = std::chrono::seconds(2);
  constexpr Duration kNap = std::chrono::milliseconds(20);
  Instant until = Clock::now();
  if (stack_.segments.user_requests != user_requests_)
    until += std::min(until - step_began_, kLongestYield);
  if (bytes_per_second_ != 0) {
    const std::chrono::duration<double> due(static_cast<double>(bytes) /
                                            static_cast<double>(bytes_per_second_));
    until = std::max(until, step_began_ + std::chrono::duration_cast<Duration>(due));
  }
  for (Instant now = Clock::now(); now < until && check(); now = Clock::now()) {
    std::this_thread::sleep_for(std::min(until - now, kNap));
  }
  step_began_ = Clock::now();
  user_requests_ = stack_.segments.user_requests;
  return check();
}

Status Pacer::check() const {
  if (outer_ != nullptr) return outer_->check();
  if (!progress_.cancelled() && !stack_.closing) return {};
  return fail(ECANCELED, "the work was interrupted: run the same command to go on with it");
}

}  // namespace rsfs::jobs
