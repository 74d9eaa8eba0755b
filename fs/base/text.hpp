#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rsfs {

// Any bytes as one line of UTF-8: control characters and bytes that are not UTF-8 become \xNN.
std::string printable(std::string_view bytes);

// Formats a size for people, such as "1.5 GiB".
std::string format_bytes(std::uint64_t bytes);

// Reads a size as people type it, such as 500K, 1.5g or "2 GiB". Units are powers of 1024.
std::optional<std::uint64_t> parse_bytes(std::string_view text);

}  // namespace rsfs
