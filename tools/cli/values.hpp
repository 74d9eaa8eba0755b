#pragma once

// Values as people type and read them.

#include <optional>
#include <string>

#include "fs/base/clock.hpp"
#include "fs/daemon/daemon_options.hpp"
#include "fs/pool/options.hpp"
#include "tools/cli/command.hpp"

namespace rsfs::cli {

// What -k and -m asked for.
struct ShapeWish {
  std::optional<std::uint32_t> k;
  std::optional<std::uint32_t> m;
};

Result<ShapeWish> parse_shape(const Arguments& arguments);
// Fills in what was not asked for, for a new pool.
Result<pool::Shape> choose_shape(ShapeWish wish, std::size_t members);

// As daemon::parse_mount_options(), but a failure is a usage error.
Result<daemon::MountOptions> parse_given_options(
    const std::vector<std::string>& lists,
    daemon::UnknownOptions unknown = daemon::UnknownOptions::kRefuse);

// Bytes a second, from such as "50M" or "1.5 GiB/s". Units are powers of 1024.
Result<std::uint64_t> parse_rate(std::string_view text);

// Such as "45 s" or "3 h 20 min".
std::string format_duration(std::chrono::seconds duration);
// In the local zone.
std::string format_time(Timestamp time);
// Such as "1 disk" or "2 disks".
std::string count_of(std::uint64_t count, std::string_view noun);
// Printable text in which every `\xNN` stands for a byte, so that a program can undo it.
std::string reversibly_printable(std::string_view bytes);
// Printable text that bash reads back as these bytes.
std::string shell_word(std::string_view bytes);

}  // namespace rsfs::cli
