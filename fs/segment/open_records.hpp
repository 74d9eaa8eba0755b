#pragma once

#include <map>

#include "fs/base/function_ref.hpp"
#include "fs/segment/segment_records.hpp"
#include "fs/segment/shard_format.hpp"
#include "fs/segment/tail.hpp"

namespace rsfs::segment {

// Records of checksums by their first row, or of tail by their offset.
using Pieces = std::map<std::uint64_t, std::string>;

// Which of an open segment's checksums and tail the metadata has, so that a commit sends only what
// is new. For one thread at a time.
class OpenRecords {
 public:
  explicit OpenRecords(SegmentId id) : id_(id) {}

  // Both fail unless the pieces cover all that is asked for.
  Status load_checksums(const Pieces& pieces, std::uint32_t rows, std::span<Checksums> shards);
  Status load_tail(const Pieces& pieces, std::uint64_t first, std::uint64_t limit,
                   FunctionRef<void(Bytes)> append);

  void add_checksums(std::span<const Checksums> shards, std::uint32_t rows, RecordChanges& changes);
  // Drops what comes before the tail, and adds what it has up to `limit`.
  void update_tail(const Tail& tail, std::uint64_t limit, RecordChanges& changes);
  void erase(RecordChanges& changes);

 private:
  struct Piece {
    std::uint64_t first = 0;
    std::uint64_t limit = 0;
  };

  SegmentId id_;
  std::vector<std::uint32_t> first_rows_;  // The first row of each record of checksums.
  std::uint32_t rows_ = 0;                 // How many rows those records cover.
  std::deque<Piece> tail_;
};

}  // namespace rsfs::segment
