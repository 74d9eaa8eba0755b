#pragma once

// The names inside a member's directory.

#include <array>
#include <optional>
#include <string>

#include "fs/base/ids.hpp"

namespace rsfs::pool {

inline constexpr std::array<const char*, 2> kLabelFiles = {"label-a", "label-b"};
inline constexpr const char* kBallastFile = "ballast";
inline constexpr const char* kLogDirectory = "logs";
inline constexpr const char* kSegmentDirectory = "segments";
inline constexpr const char* kAsideDirectory = "aside";
inline constexpr unsigned kShardDirectories = 16;

std::string shard_directory(unsigned index);
std::string shard_directory(SegmentId segment);
std::string shard_file(SegmentId segment, std::uint32_t shard);
// Where a shard file is built, until it is complete.
std::string draft_file(SegmentId segment, std::uint32_t shard);
std::string log_file(LogId log, std::uint32_t copy);

// What a name in a log or shard directory says.
struct FileName {
  std::uint64_t id = 0;
  std::uint32_t index = 0;
  bool draft = false;
};
std::optional<FileName> parse_file_name(std::string_view name);

// Whether a name at the top of a member's directory is one that rsfs gives.
bool is_top_level_name(std::string_view name);

}  // namespace rsfs::pool
