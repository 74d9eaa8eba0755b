#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"
#include "fs/tree/attributes.hpp"

namespace rsfs::daemon {

// What `-o` can say.
struct MountOptions {
  bool read_only = false;
  bool force = false;
  bool follow = false;                   // Find members that the list lacks, where they last were.
  bool nonempty = false;                 // Mount over files.
  std::optional<bool> allow_other;       // Unset: only if root mounts.
  std::optional<tree::AtimeRule> atime;  // Unset: noatime, or at a remount no change.
  bool nosymfollow = false;
  bool id_mapping = false;
  Duration wait{};                  // How long to wait for absent members.
  std::optional<Duration> timeout;  // How long a member may hang before it is marked out.
  std::optional<std::uint64_t> cache_bytes;
  std::string hook;
  std::string log;
  std::vector<std::string> kernel;  // Flags that libfuse takes, such as noexec.
};

enum class UnknownOptions { kRefuse, kIgnore };

// Takes lists such as "ro,wait=30". Of two options that disagree, the later wins.
Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         UnknownOptions unknown = UnknownOptions::kRefuse);

}  // namespace rsfs::daemon
