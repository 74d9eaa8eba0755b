#include "fs/pool/file_names.hpp"

#include <fmt/format.h>

#include <charconv>

namespace rsfs::pool {
namespace {

constexpr std::string_view kDraftSuffix = ".new";
constexpr std::size_t kIdDigits = 16;

std::string base_name(std::uint64_t id, std::uint32_t index) {
  return fmt::format("{:016x}.{}", id, index);
}

}  // namespace

std::string shard_directory(unsigned index) {
  return fmt::format("{}/{:x}", kSegmentDirectory, index);
}

// Runs of segments share a directory, which a filesystem takes as a hint to keep them close.
std::string shard_directory(SegmentId segment) {
  return shard_directory(static_cast<unsigned>((raw(segment) >> 8) % kShardDirectories));
}

std::string shard_file(SegmentId segment, std::uint32_t shard) {
  return shard_directory(segment) + '/' + base_name(raw(segment), shard);
}

std::string draft_file(SegmentId segment, std::uint32_t shard) {
  return shard_file(segment, shard).append(kDraftSuffix);
}

std::string log_file(LogId log, std::uint32_t copy) {
  return fmt::format("{}/{}", kLogDirectory, base_name(raw(log), copy));
}

std::optional<FileName> parse_file_name(std::string_view name) {
  FileName parsed{.draft = name.ends_with(kDraftSuffix)};
  if (parsed.draft) name.remove_suffix(kDraftSuffix.size());
  if (name.size() < kIdDigits + 2) return std::nullopt;
  std::from_chars(name.begin(), name.begin() + kIdDigits, parsed.id, 16);
  std::from_chars(name.begin() + kIdDigits + 1, name.end(), parsed.index);
  if (name != base_name(parsed.id, parsed.index)) return std::nullopt;
  return parsed;
}

bool is_top_level_name(std::string_view name) {
  return name == kLabelFiles[0] || name == kLabelFiles[1] || name == kBallastFile ||
         name == kLogDirectory || name == kSegmentDirectory || name == kAsideDirectory;
}

}  // namespace rsfs::pool
