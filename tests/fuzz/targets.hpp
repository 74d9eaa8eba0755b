#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rsfs::test {

// A parser of bytes that may be anything. Where a checksum guards it, `parse` puts a right one on
// the input, since no mutation would.
struct FuzzTarget {
  const char* name;
  // Says whether the input was accepted. Aborts if what came of it is not sound.
  bool (*parse)(std::string_view input);
  // Inputs that are accepted.
  std::vector<std::string> (*samples)();
};

std::span<const FuzzTarget> fuzz_targets();

}  // namespace rsfs::test
