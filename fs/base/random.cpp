#include "fs/base/random.hpp"

#include <sys/random.h>

#include <atomic>

#include "fs/base/checksum.hpp"
#include "fs/base/result.hpp"

namespace rsfs {
namespace {

std::atomic<bool> replaying = false;
std::atomic<std::uint64_t> replay_position = 0;

}  // namespace

std::uint64_t random_bits() {
  if (replaying) return seed_of({replay_position++});
  std::uint64_t bits = 0;
  while (getrandom(&bits, sizeof bits, 0) != sizeof bits) RSFS_ASSERT(errno == EINTR);
  return bits;
}

void replay_random_bits(std::uint64_t seed) {
  replay_position = seed_of({seed});
  replaying = true;
}

}  // namespace rsfs
