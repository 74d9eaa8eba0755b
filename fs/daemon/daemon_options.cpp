#include "fs/daemon/daemon_options.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <charconv>

#include "fs/base/bytes.hpp"
#include "fs/base/text.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::daemon {
namespace {

using namespace std::string_view_literals;

constexpr std::array kKernelFlags = {"suid"sv,   "nosuid"sv, "dev"sv,   "nodev"sv,  "exec"sv,
                                     "noexec"sv, "sync"sv,   "async"sv, "dirsync"sv};

// For mount(8) or systemd; or always in force; or never, as the mount table then shows.
constexpr std::array kIgnored = {"defaults"sv,   "auto"sv,
                                 "noauto"sv,     "nofail"sv,
                                 "_netdev"sv,    "user"sv,
                                 "nouser"sv,     "users"sv,
                                 "owner"sv,      "group"sv,
                                 "comment"sv,    "silent"sv,
                                 "loud"sv,       "atime"sv,
                                 "diratime"sv,   "nodiratime"sv,
                                 "lazytime"sv,   "nolazytime"sv,
                                 "acl"sv,        "nostrictatime"sv,
                                 "user_xattr"sv, "default_permissions"sv};

Result<Duration> parse_seconds(const std::string& name, std::string_view value, unsigned least) {
  constexpr unsigned kMost = 86400;
  unsigned seconds = 0;
  const auto [end, error] = std::from_chars(value.begin(), value.end(), seconds);
  const std::string_view unit(end, value.end());
  if (error != std::errc() || !(unit.empty() || unit == "s") || seconds < least ||
      seconds > kMost) {
    return fail(EINVAL, "mount option {0}={1}: give whole seconds from {2} to {3}, as in {0}=30",
                name, value, least, kMost);
  }
  return std::chrono::seconds(seconds);
}

Result<std::string> parse_path(const std::string& name, const std::string& value) {
  if (value.starts_with('/')) return value;
  return fail(EINVAL, "mount option {0}={1}: give an absolute path, as in {0}=/path/to/file", name,
              value);
}

Result<std::uint64_t> parse_cache(const std::string& value) {
  const std::optional<std::uint64_t> bytes = parse_bytes(value);
  if (bytes && *bytes >= 8 * kMiB && *bytes <= 1024 * kGiB) return *bytes;
  return fail(EINVAL, "mount option cache={}: give a size from 8M to 1T, as in cache=2G", value);
}

// These two are false for a name that they do not know.

Result<bool> apply_setting(MountOptions& options, const std::string& name,
                           const std::string& value) {
  if (name == "wait") {
    options.wait = RSFS_TRY(parse_seconds(name, value, 0));
  } else if (name == "timeout") {
    options.timeout = RSFS_TRY(parse_seconds(name, value, 1));
  } else if (name == "cache") {
    options.cache_bytes = RSFS_TRY(parse_cache(value));
  } else if (name == "hook") {
    options.hook = RSFS_TRY(parse_path(name, value));
  } else if (name == "log") {
    options.log = RSFS_TRY(parse_path(name, value));
  } else {
    return name.starts_with("x-") || std::ranges::count(kIgnored, name) > 0;
  }
  return true;
}

bool apply_flag(MountOptions& options, const std::string& name) {
  if (name == "ro" || name == "rw") {
    options.read_only = name == "ro";
  } else if (name == "force") {
    options.force = true;
  } else if (name == "follow") {
    options.follow = true;
  } else if (name == "nonempty") {
    options.nonempty = true;
  } else if (name == "allow_other" || name == "noallow_other") {
    options.allow_other = name == "allow_other";
  } else if (name == "relatime") {
    options.atime = tree::AtimeRule::kRelative;
  } else if (name == "strictatime") {
    // Only root can make the mount table say so.
    options.atime = ::geteuid() == 0 ? tree::AtimeRule::kAlways : tree::AtimeRule::kRelative;
  } else if (name == "noatime" || name == "norelatime") {
    options.atime = tree::AtimeRule::kNever;
  } else if (name == "idmap") {
    options.id_mapping = true;
  } else if (name == "nosymfollow" || name == "symfollow") {
    options.nosymfollow = name == "nosymfollow";
  } else if (std::ranges::count(kKernelFlags, name) > 0) {
    options.kernel.push_back(name);
  } else {
    return false;
  }
  return true;
}

Status apply(MountOptions& options, const std::string& option, UnknownOptions unknown) {
  const std::size_t equals = option.find('=');
  const bool has_value = equals != std::string::npos;
  const std::string name = boost::to_lower_copy(boost::trim_copy(option.substr(0, equals)));
  const std::string value = has_value ? boost::trim_copy(option.substr(equals + 1)) : "";
  if (!has_value && (name.empty() || apply_flag(options, name))) return {};
  if (RSFS_TRY(apply_setting(options, name, value))) return {};
  if (name == "remount" || name == "members") {
    return fail(EINVAL, "mount option {}: only `mount` and /etc/fstab take this option", name);
  }
  if (unknown == UnknownOptions::kIgnore) return {};
  return fail(
      EINVAL,
      "unknown mount option '{}'; rsfs has ro, force, nonempty, wait=SECONDS, "
      "timeout=SECONDS, cache=SIZE, hook=PROGRAM, log=FILE and the others in `man mount.rsfs`",
      boost::trim_copy(option));
}

}  // namespace

Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists,
                                         UnknownOptions unknown) {
  MountOptions options;
  for (const std::string& list : lists) {
    for (const std::string& option : os::split_escaped(list, ',')) {
      RSFS_TRY(apply(options, option, unknown));
    }
  }
  return options;
}

}  // namespace rsfs::daemon
