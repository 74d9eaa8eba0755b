#pragma once

// What the commits say of segments. The store makes these records and the metadata keeps them.

#include <optional>
#include <string>

#include "fs/segment/segment.hpp"

namespace rsfs::segment {

// The first byte of their keys. The second to ninth are the segment's id.
enum class SegmentTableKey : char {
  kChecksums = 'C',  // Checksums of an open segment, by row and then by shard.
  kSegment = 'S',
  kTail = 'T',  // Bytes of an open segment that are not in its durable rows.
};

// How much of a segment extents point at.
struct Usage {
  std::uint64_t referenced_bytes = 0;  // Summed over extents, so shared bytes count many times.
  std::uint64_t live_bytes = 0;        // Each byte once. Too high, unless `exact`.
  bool exact = true;

  void add(std::uint64_t bytes, bool shared);
  void drop(std::uint64_t bytes);
};

enum class ShardState : std::uint8_t {
  kUnfinished,  // It has the durable rows, and no trailer.
  kFinished,
  kLacking,  // Its member was out when some of the durable rows were written.
};

// A segment is open until every shard is finished.
struct OpenState {
  std::uint64_t bytes = 0;  // The size of its durable rows and its tail.
  bool ended = false;       // Its length and its nonce are fixed.
  std::vector<ShardState> shards;
};

struct SegmentRecord {
  Layout layout;
  std::uint32_t rows = 0;
  std::uint32_t nonce = 0;
  Usage usage;
  std::optional<OpenState> open;

  [[nodiscard]] std::string encode() const;
  static Result<SegmentRecord> decode(std::string_view bytes);
};

// `position` is the first row of checksums, or the offset of a piece of tail.
std::string segment_key(SegmentId segment);
std::string segment_key(SegmentTableKey table, SegmentId segment, std::uint64_t position);

struct ParsedSegmentKey {
  SegmentId segment{};
  std::uint64_t position = 0;
};
Result<ParsedSegmentKey> parse_segment_key(std::string_view key);

// Records to put, or without a value, to delete.
using RecordChanges = std::vector<std::pair<std::string, std::optional<std::string>>>;

}  // namespace rsfs::segment
