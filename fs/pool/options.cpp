#include "fs/pool/options.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <fstream>

#include "fs/base/checksum.hpp"

namespace rsfs::pool {

std::uint64_t default_cache_bytes() {
  const auto memory =
      static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
  return std::clamp(memory / 32, 32 * kMiB, 256 * kMiB);
}

// Two machines may share a name, and two containers a machine id: only both together identify a
// host.
std::string this_host() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  ::gethostname(name.data(), name.size() - 1);
  std::string machine;
  std::ifstream("/etc/machine-id") >> machine;
  return fmt::format("{} ({:08x})", name.data(), checksum(as_bytes(machine), 0) >> 32);
}

}  // namespace rsfs::pool
