#include "fs/pool/member.hpp"

namespace rsfs::pool {

std::string Member::reason() const {
  const Lock lock(mutex_);
  return reason_;
}

std::shared_ptr<IoQueue> Member::queue() const {
  const Lock lock(mutex_);
  return queue_;
}

void Member::set(State state, std::shared_ptr<IoQueue> queue, std::string reason) {
  const Lock lock(mutex_);
  queue_.swap(queue);
  reason_ = std::move(reason);
  ++epoch_;
  state_ = state;
}

void Member::set_reason(std::string reason) {
  const Lock lock(mutex_);
  if (state_ != State::kOnline) reason_ = std::move(reason);
}

bool Member::slow() const {
  Instant since = slow_since_;
  if (since == Instant{}) return false;
  const std::shared_ptr<IoQueue> held = queue();
  const Duration waited = Clock::now() - since;
  if (held && held->silence() > waited) return true;
  slow_since_.compare_exchange_strong(since, Instant{});
  return false;
}

disk::Space Member::space() const {
  const Lock lock(mutex_);
  return space_;
}

void Member::set_space(disk::Space space, std::uint64_t freed) {
  const Lock lock(mutex_);
  space_ = space;
  freed_when_measured_ = freed;
}

std::shared_ptr<const void> Member::begin_freeing(std::uint64_t bytes) {
  const Lock lock(mutex_);
  bytes_to_free_ += bytes;
  return {nullptr, [freed = freed_bytes_, bytes](const void*) { *freed += bytes; }};
}

std::uint64_t Member::bytes_being_freed() const {
  const Lock lock(mutex_);
  return bytes_to_free_ - freed_when_measured_;
}

}  // namespace rsfs::pool
