#include "fs/base/checksum.hpp"

#include <xxhash.h>
#if defined(__x86_64__)
#include <xxh_x86dispatch.h>  // Picks the widest vectors at run time: four times as fast.
#endif

#include <bit>
#include <cstring>

namespace rsfs {

static_assert(std::endian::native == std::endian::little, "checksums are stored as in memory");

std::uint64_t checksum(Bytes bytes, std::uint64_t seed) {
  // The dispatcher makes its choice on first use, without a lock.
  [[maybe_unused]] static const std::uint64_t first_use = [] {
    const char long_input[1024] = {};
    return XXH3_64bits_withSeed(long_input, sizeof long_input, 1);
  }();
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t seed_of(std::initializer_list<std::uint64_t> parts) {
  return checksum(std::as_bytes(std::span(parts)), 0);
}

void stamp(MutableBytes block, std::uint64_t seed) {
  const std::uint64_t sum = checksum(block.subspan(kChecksumBytes), seed);
  std::memcpy(block.data(), &sum, kChecksumBytes);
}

bool is_stamped(Bytes block, std::uint64_t seed) {
  if (block.size() < kChecksumBytes) return false;
  const std::uint64_t sum = checksum(block.subspan(kChecksumBytes), seed);
  return std::memcmp(block.data(), &sum, kChecksumBytes) == 0;
}

}  // namespace rsfs
