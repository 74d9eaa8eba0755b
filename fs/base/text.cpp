#include "fs/base/text.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <charconv>
#include <cmath>

namespace rsfs {
namespace {

// The length of the printable UTF-8 character that `bytes` starts with, or 0.
std::size_t character_length(std::string_view bytes) {
  const auto lead = static_cast<unsigned char>(bytes.front());
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || length > bytes.size()) return 0;
  std::uint32_t point = lead & (0x7fU >> length);
  for (const char next : bytes.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if ((byte & 0xc0) != 0x80) return 0;
    point = point << 6 | (byte & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 3> kLowest = {0xa0, 0x800, 0x10000};
  const bool surrogate = point >= 0xd800 && point <= 0xdfff;
  return point >= kLowest.at(length - 2) && point <= 0x10ffff && !surrogate ? length : 0;
}

}  // namespace

std::string printable(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    const std::size_t length = character_length(bytes);
    if (length == 0) {
      text += fmt::format("\\x{:02x}", static_cast<unsigned char>(bytes.front()));
    } else {
      text += bytes.substr(0, length);
    }
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return text;
}

std::optional<std::uint64_t> parse_bytes(std::string_view text) {
  const std::string lowered = boost::to_lower_copy(boost::trim_copy(std::string(text)));
  const std::string_view size = lowered;
  double value = 0;
  const auto [end, error] = std::from_chars(size.begin(), size.end(), value);
  std::string unit = boost::trim_copy(std::string(end, size.end()));
  for (const std::string_view ending : {"ib", "b"}) {
    if (unit.ends_with(ending)) unit.resize(unit.size() - ending.size());
  }
  constexpr std::string_view kUnits = "kmgt";
  if (unit.size() == 1 && kUnits.find(unit) != std::string_view::npos) {
    value = std::ldexp(value, 10 * static_cast<int>(kUnits.find(unit) + 1));
    unit.clear();
  }
  if (error != std::errc() || !unit.empty() || !(value == 0 || (value >= 1 && value < 1e18)))
    return std::nullopt;
  return static_cast<std::uint64_t>(value);
}

std::string format_bytes(std::uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  constexpr std::array kUnits = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  double value = static_cast<double>(bytes) / 1024;
  std::size_t unit = 0;
  for (; value >= 1024; ++unit) value /= 1024;
  return fmt::format("{:.1f} {}", value, kUnits.at(unit));
}

}  // namespace rsfs
