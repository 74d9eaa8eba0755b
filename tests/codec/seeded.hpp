#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <numeric>
#include <random>
#include <string>
#include <vector>

namespace rsfs::test {

// A random source whose seed appears in every failure while it lives.
class Seeded {
 public:
  Seeded()
      : engine_(seed()),
        trace_(__FILE__, __LINE__, "replay with RSFS_TEST_SEED=" + std::to_string(seed())) {}

  std::uint64_t bits() { return engine_(); }
  std::size_t below(std::size_t bound) { return engine_() % bound; }
  std::size_t between(std::size_t low, std::size_t high) { return low + below(high - low + 1); }

  // `count` different numbers below `bound`, in ascending order.
  std::vector<std::uint32_t> choose(std::size_t count, std::size_t bound) {
    std::vector<std::uint32_t> all(bound);
    std::iota(all.begin(), all.end(), 0);
    std::shuffle(all.begin(), all.end(), engine_);
    all.resize(count);
    std::sort(all.begin(), all.end());
    return all;
  }

 private:
  static std::uint64_t seed() {
    const char* const text = std::getenv("RSFS_TEST_SEED");
    return text == nullptr ? 1 : std::strtoull(text, nullptr, 10);
  }

  std::mt19937_64 engine_;
  testing::ScopedTrace trace_;
};

// The erasure pattern that a bit mask stands for.
inline std::vector<std::uint32_t> bits_of(unsigned mask) {
  std::vector<std::uint32_t> bits;
  for (; mask != 0; mask &= mask - 1) {
    bits.push_back(static_cast<std::uint32_t>(std::countr_zero(mask)));
  }
  return bits;
}

}  // namespace rsfs::test
