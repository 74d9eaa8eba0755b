#include "fs/segment/tail.hpp"

#include <algorithm>
#include <cstring>

namespace rsfs::segment {

void Tail::read(std::uint64_t offset, MutableBytes out) const {
  const std::size_t held = std::min<std::uint64_t>(out.size(), minus_or_zero(end, offset));
  std::ranges::fill(out.subspan(held), std::byte{0});
  for (std::size_t done = 0; done < held;) {
    const std::uint64_t at = offset + done - first;
    const std::size_t count =
        std::min<std::uint64_t>(held - done, stripe_bytes - at % stripe_bytes);
    std::memcpy(&out[done], &stripes.at(at / stripe_bytes)->bytes()[at % stripe_bytes], count);
    done += count;
  }
}

}  // namespace rsfs::segment
