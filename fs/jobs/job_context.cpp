#include "fs/jobs/job_context.hpp"

#include <algorithm>

#include "fs/jobs/job_entry.hpp"

namespace rsfs::jobs {
namespace {

constexpr Duration kLongStep = std::chrono::milliseconds(200);
constexpr Duration kLongestRestForUsers = std::chrono::seconds(2);
constexpr Duration kNap = std::chrono::milliseconds(20);

Duration time_for(std::uint64_t bytes, std::uint64_t bytes_per_second) {
  if (bytes_per_second == 0) return {};
  const std::chrono::duration<double> seconds(static_cast<double>(bytes) /
                                              static_cast<double>(bytes_per_second));
  return std::chrono::duration_cast<Duration>(seconds);
}

}  // namespace

// If users were reading or writing during the step, they get the disks for as long again.
Status JobContext::rest(std::uint64_t bytes) {
  Executor& executor = scheduler_.executor_;
  Instant for_users = executor.now();
  if (scheduler_.segments_.user_requests() != user_requests_) {
    for_users += std::min(for_users - step_began_, kLongestRestForUsers);
  }
  const bool is_urgent = scheduler_.end_step(*this) == Urgency::kNow;
  for (Duration left = Duration::max(); !is_urgent && left > kNap && check();) {
    const Instant for_limit = step_began_ + time_for(bytes, entry_.bytes_per_second);
    left = std::max(for_users, for_limit) - executor.now();
    executor.sleep_for(std::clamp(left, Duration{}, kNap));
  }
  scheduler_.begin_step(*this);
  return check();
}

bool JobContext::shares_disks() const {
  return scheduler_.executor_.now() <
         scheduler_.segments_.last_user_request() + kLongestRestForUsers;
}

Status JobContext::rest_if_due() {
  return scheduler_.executor_.now() > step_began_ + kLongStep ? rest() : check();
}

Status JobContext::check() const {
  if (cancelled_by_admin_) return fail(ErrorKind::kCancelled, "the job was cancelled");
  if (scheduler_.stopping_ ||
      (caller_ != nullptr && caller_->stop() == Progress::Stop::kPoolClosing)) {
    return fail(ErrorKind::kCancelled,
                "interrupted, because the pool is being closed. Nothing is lost: the same command "
                "resumes the work");
  }
  if (caller_ == nullptr || !caller_->cancelled()) return {};
  return fail(
      ErrorKind::kCancelled,
      "interrupted, and the work has stopped. Nothing is lost: the same command resumes it");
}

Status JobContext::set_urgency(Urgency urgency) {
  {
    const Lock lock(scheduler_.mutex_);
    entry_.urgency = urgency;
  }
  return rest();
}

void JobContext::begin(std::string name, std::uint64_t total_bytes) {
  const Lock lock(scheduler_.mutex_);
  entry_.phase = {std::move(name), 0, total_bytes, scheduler_.executor_.now()};
}

void JobContext::advance(std::uint64_t bytes) {
  const Lock lock(scheduler_.mutex_);
  if (entry_.phase) entry_.phase->done_bytes += bytes;
}

}  // namespace rsfs::jobs
