#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace rsfs {

// Any bytes as one line of UTF-8: control characters and bytes that are not UTF-8 become \xNN.
std::string printable(std::string_view bytes);

// Formats a size for people, such as "1.5 GiB".
std::string format_bytes(std::uint64_t bytes);

}  // namespace rsfs
