#pragma once

#include "fs/jobs/persistent_state.hpp"

namespace rsfs::relocate {

// Copies live data to new segments, and repoints every extent at the copy. It is used in a job's
// steps.
class ExtentCopier {
 public:
  ExtentCopier(pool::Pool& pool, segment::SegmentStore& segments, meta::Database& database,
               jobs::PersistentState& state)
      : pool_(pool), segments_(segments), database_(database), state_(state) {}

  // Bytes to be copied once, however many extents share them, and where the first of those has
  // them.
  struct Run {
    SegmentRange range;
    InodeId inode{};
    std::uint64_t file_offset = 0;
  };

  // Moves the runs in their order. One that cannot be read stays where it is.
  Status move(std::span<const Run> runs);
  // Moves all that is live in these segments, in file order, and commits. Those that are then
  // empty are freed.
  Status evacuate(std::span<const SegmentId> segments);
  // Whether data of this layout would be no less safe in a new segment than the shape asks.
  [[nodiscard]] bool may_move(const segment::Layout& layout) const;

 private:
  struct Copy {
    Run run;
    bool continues_file = false;
    segment::Appended appended;
  };

  Result<bool> copy(Copy& copy);
  Status repoint(std::vector<Copy>& copies);

  [[nodiscard]] bool is_migrating() const;

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  std::uint64_t bytes_since_padding_ = UINT32_MAX;
};

}  // namespace rsfs::relocate
