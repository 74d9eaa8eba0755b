#pragma once

#include <compare>
#include <cstdint>
#include <type_traits>

namespace rsfs {

// Ids are enums so that one kind cannot be passed as another.
enum class PoolId : std::uint64_t {};        // Random.
enum class SuperblockId : std::uint64_t {};  // Random.
enum class LogId : std::uint64_t {};         // Random.
enum class SegmentId : std::uint64_t {};     // Counts up from a start that each mount draws anew.
enum class MemberId : std::uint32_t {};      // Counts up from 1.
enum class InodeId : std::uint64_t {};       // Counts up from 1.
enum class Generation : std::uint32_t {};    // Counts up from 1, by one with each snapshot.

template <typename Id>
requires std::is_enum_v<Id>
constexpr std::underlying_type_t<Id> raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

template <typename Id>
requires std::is_enum_v<Id>
constexpr Id successor(Id id) { return Id{raw(id) + 1}; }

// Bytes in a segment's data, counted from its start.
struct SegmentRange {
  SegmentId segment{};
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  [[nodiscard]] SegmentRange part(std::uint64_t skip, std::uint64_t count) const {
    return {segment, offset + skip, count};
  }
  [[nodiscard]] bool continues_with(const SegmentRange& next) const {
    return segment == next.segment && end() == next.offset;
  }
  bool operator==(const SegmentRange&) const = default;
};

}  // namespace rsfs
