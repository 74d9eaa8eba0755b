#include "fs/pool/member.hpp"

namespace rsfs::pool {

std::string Member::reason() const {
  const std::lock_guard lock(mutex_);
  return reason_;
}

std::shared_ptr<Drive> Member::drive() const {
  const std::lock_guard lock(mutex_);
  return drive_;
}

void Member::set(State state, std::shared_ptr<Drive> drive, std::string reason) {
  const std::lock_guard lock(mutex_);
  drive_.swap(drive);
  reason_ = std::move(reason);
  ++tenure_;
  state_ = state;
}

bool Member::slow() const {
  Instant since = slow_since_;
  if (since == Instant{}) return false;
  const std::shared_ptr<Drive> held = drive();
  const Duration waited = Clock::now() - since;
  if (held && held->silence() > waited) return true;
  slow_since_.compare_exchange_strong(since, Instant{});
  return false;
}

disk::Space Member::space() const {
  const std::lock_guard lock(mutex_);
  return space_;
}

void Member::set_space(disk::Space space) {
  const std::lock_guard lock(mutex_);
  space_ = space;
}

}  // namespace rsfs::pool
