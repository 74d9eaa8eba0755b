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

void Member::set_reason(std::string reason) {
  const std::lock_guard lock(mutex_);
  if (state_ != State::kOnline) reason_ = std::move(reason);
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

void Member::set_space(disk::Space space, std::uint64_t freed) {
  const std::lock_guard lock(mutex_);
  space_ = space;
  freed_when_measured_ = freed;
}

std::shared_ptr<const void> Member::begin_freeing(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  bytes_to_free_ += bytes;
  return {nullptr, [freed = freed_bytes_, bytes](const void*) { *freed += bytes; }};
}

std::uint64_t Member::bytes_being_freed() const {
  const std::lock_guard lock(mutex_);
  return bytes_to_free_ - freed_when_measured_;
}

}  // namespace rsfs::pool
