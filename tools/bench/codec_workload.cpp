#include "codec_workload.hpp"

#include <algorithm>
#include <random>

namespace rsfs::bench {
namespace {

constexpr std::size_t kPage = 4096;

}  // namespace

ShardArena::ShardArena(std::size_t count, std::size_t stride)
    : memory_((count * stride + 2 * kPage) / sizeof(std::uint64_t)) {
  std::ranges::generate(memory_, std::mt19937_64(count));
  auto* const bytes = reinterpret_cast<std::byte*>(memory_.data());
  std::byte* const first = bytes + -reinterpret_cast<std::uintptr_t>(bytes) % kPage;
  for (std::size_t i = 0; i < count; ++i) {
    shards_.push_back(first + i * stride);
  }
}

Workload::Workload(const CodeShape& shape, std::size_t min_bytes)
    : shape_(shape),
      stripes_(min_bytes == 0 ? 1
                              : (min_bytes - 1) / ((shape.k + shape.m) * shape.shard_bytes) + 1),
      arena_(stripes_ * (shape.k + shape.m), shape.shard_bytes + kShardPadding),
      present_(std::make_unique<bool[]>(shape.k + shape.m)) {
  const std::size_t lost = std::min(shape.k, shape.m);
  std::fill_n(present_.get() + lost, shape.k + shape.m - lost, true);
  std::shuffle(present_.get(), present_.get() + shape.k, std::mt19937_64(shape.k));
}

std::span<void* const> Workload::stripe(std::size_t i) const {
  const std::size_t count = shape_.k + shape_.m;
  return arena_.shards().subspan(i * count, count);
}

double median(std::vector<double> samples) {
  std::ranges::sort(samples);
  return (samples[(samples.size() - 1) / 2] + samples[samples.size() / 2]) / 2;
}

}  // namespace rsfs::bench
