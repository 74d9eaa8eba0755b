#include "fs/pool/backoff.hpp"

#include <algorithm>
#include <bit>

#include "fs/base/checksum.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::pool {
namespace {

constexpr unsigned kMostDoublings = 5;

// Other programs move a filesystem's free space a little all the time.
std::uint64_t roughly(std::uint64_t bytes) {
  const auto dropped = minus_or_zero(static_cast<std::uint64_t>(std::bit_width(bytes)), 3);
  return bytes >> dropped << dropped;
}

}  // namespace

bool Backoff::is_due(Retry retry) const {
  if (outcome_ || retry == Retry::kAlways || pool_.version() != version_) return true;
  if (pool_.executor().now() < next_try_) return false;
  return failures_ == 1 || circumstances() != circumstances_;
}

Status Backoff::run(Retry retry, FunctionRef<Status()> work) {
  if (!is_due(retry)) return outcome_;
  const std::uint64_t version = pool_.version();
  note(work(), version);
  return outcome_;
}

void Backoff::note(const Status& outcome, std::uint64_t version) {
  if (std::exchange(version_, version) != version || outcome_) failures_ = 0;
  outcome_ = outcome;
  if (outcome_) return;

  // Measure now, so that space which the failed work itself used is no reason to retry.
  refresh_space(pool_);
  circumstances_ = circumstances();
  next_try_ = pool_.executor().now() + first_pause_ * (1U << std::min(failures_++, kMostDoublings));
}

std::uint64_t Backoff::circumstances() const {
  std::uint64_t input = input_ ? input_() : 0;
  for (const Member* member : pool_.members()) {
    input = seed_of({input, roughly(member->space().free_bytes)});
  }
  return input;
}

}  // namespace rsfs::pool
