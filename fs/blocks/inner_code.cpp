#include "fs/blocks/inner_code.hpp"

#include <algorithm>
#include <array>

#include "fs/base/result.hpp"

namespace rsfs::blocks {
namespace {

constexpr std::uint32_t kMostParity = 44;
constexpr std::uint32_t kLeastParity = 8;

const codec::Code& inner_code() {
  // Never destroyed: an I/O thread may still be using it as the process exits.
  static const auto* const code = new codec::Code(*codec::Code::create(kInnerBlocks, kMostParity));
  return *code;
}

}  // namespace

std::uint32_t inner_parity_count(std::uint64_t blocks) {
  RSFS_ASSERT(blocks <= kInnerBlocks);
  if (blocks == 0) return 0;
  const auto share = static_cast<std::uint32_t>(divide_up(blocks * kMostParity, kInnerBlocks));
  return std::max(share, kLeastParity);
}

InnerEncoder::InnerEncoder(std::size_t block_bytes) : encoder_(inner_code(), block_bytes) {}

void InnerEncoder::add(Bytes blocks) { RSFS_ASSERT(encoder_.add(blocks) == codec::Status::kOk); }

void InnerEncoder::finish(std::span<void* const> parity) {
  RSFS_ASSERT(encoder_.finish(parity) == codec::Status::kOk);
}

bool inner_decode(std::span<void* const> blocks, const std::vector<bool>& good,
                  std::size_t data_count, std::size_t block_bytes) {
  const std::size_t parity_count = blocks.size() - data_count;
  if (static_cast<std::size_t>(std::ranges::count(good, false)) > parity_count) return false;
  std::vector<std::byte> zeros(block_bytes);
  std::vector<void*> shards(kInnerBlocks + kMostParity);
  std::array<bool, kInnerBlocks + kMostParity> present{};
  for (std::size_t i = 0; i < kInnerBlocks; ++i) {
    shards[i] = i < data_count ? blocks[i] : zeros.data();
    present.at(i) = i >= data_count || good[i];
  }
  for (std::size_t j = 0; j < parity_count; ++j) {
    present.at(kInnerBlocks + j) = good[data_count + j];
    if (good[data_count + j]) shards[kInnerBlocks + j] = blocks[data_count + j];
  }
  return inner_code().decode(shards, present, block_bytes) == codec::Status::kOk;
}

}  // namespace rsfs::blocks
