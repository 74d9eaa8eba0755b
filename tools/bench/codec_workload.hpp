// Shards to measure on, and the clock.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace rsfs::bench {

struct CodeShape {
  std::size_t k;
  std::size_t m;
  std::size_t shard_bytes;
};

// Shards a power of two apart would collide in cache, for every library alike.
inline constexpr std::size_t kShardPadding = 320;

// Equally spaced shards of random bytes, the first on a page boundary.
class ShardArena {
 public:
  ShardArena(std::size_t count, std::size_t stride);

  std::span<void* const> shards() const { return shards_; }

 private:
  std::vector<std::uint64_t> memory_;
  std::vector<void*> shards_;
};

// Stripes of k + m padded shards: as many as it takes to hold `min_bytes`, and at least one.
class Workload {
 public:
  Workload(const CodeShape& shape, std::size_t min_bytes);

  const CodeShape& shape() const { return shape_; }
  std::size_t stripes() const { return stripes_; }
  std::span<void* const> stripe(std::size_t i) const;

  // A fixed random choice of m data shards is absent; all of them where m > k.
  std::span<const bool> present() const { return {present_.get(), shape_.k + shape_.m}; }

 private:
  CodeShape shape_;
  std::size_t stripes_;
  ShardArena arena_;
  std::unique_ptr<bool[]> present_;
};

// The mean time of a call, over at least one call and at least `min_seconds`.
template <class Work>
double seconds_per_call(double min_seconds, const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  double calls = 0;
  // Doubling the batch keeps the clock's own cost out of short calls.
  for (std::size_t batch = 1;; batch = static_cast<std::size_t>(calls)) {
    for (std::size_t i = 0; i < batch; ++i) {
      work();
    }
    calls += static_cast<double>(batch);
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    if (elapsed.count() >= min_seconds) {
      return elapsed.count() / calls;
    }
  }
}

double median(std::vector<double> samples);

}  // namespace rsfs::bench
