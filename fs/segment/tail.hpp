#pragma once

#include <deque>
#include <memory>

#include "fs/base/bytes.hpp"

namespace rsfs::segment {

// The bytes of a segment that follow its durable rows, a stripe to a buffer.
struct Tail {
  std::uint64_t first = 0;  // Its offset in the segment.
  std::uint64_t end = 0;
  std::uint64_t stripe_bytes = 0;
  std::deque<std::shared_ptr<Buffer>> stripes;

  // What lies past the end is padding, and reads as zeros.
  void read(std::uint64_t offset, MutableBytes out) const;
};

}  // namespace rsfs::segment
