#pragma once

// Parity within one file, over its own blocks. It repairs bad sectors when no other disk can help.

#include <rsfs/codec.hpp>
#include <vector>

#include "fs/base/bytes.hpp"

namespace rsfs::blocks {

// The code's k, a constant of the format. Blocks that a shorter file lacks count as zeros.
inline constexpr std::uint32_t kInnerBlocks = 4096;

// How many parity blocks go with `blocks` others: just over 1%, and at least 8.
std::uint32_t inner_parity_count(std::uint64_t blocks);

class InnerEncoder {
 public:
  explicit InnerEncoder(std::size_t block_bytes);

  // Adds the file's next blocks.
  void add(Bytes blocks);
  // Fills as many parity blocks as it is given.
  void finish(std::span<void* const> parity);

 private:
  codec::IncrementalEncoder encoder_;
};

// `blocks` are a file's `data_count` blocks, then its parity. Restores the data blocks that
// are not `good`, or returns false if too many are lost.
bool inner_decode(std::span<void* const> blocks, const std::vector<bool>& good,
                  std::size_t data_count, std::size_t block_bytes);

}  // namespace rsfs::blocks
