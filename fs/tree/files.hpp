#pragma once

#include "fs/base/mutex.hpp"
#include "fs/meta/database.hpp"
#include "fs/segment/segment_store.hpp"
#include "fs/tree/allocated_ranges.hpp"
#include "fs/tree/node.hpp"
#include "fs/tree/orphans.hpp"

namespace rsfs::tree {

enum class Seek { kData, kHole };

struct AllocateMode {
  bool keep_size = false;
  bool clear = false;    // Makes the range a hole.
  bool reserve = false;  // Keeps room for the range's holes, until they are written or cut off.
};

// The contents of regular files. Thread-safe; disks are read and written outside any lock.
class Files {
 public:
  Files(meta::Database& database, segment::SegmentStore& segments, Orphans& orphans)
      : database_(database), segments_(segments), orphans_(orphans) {}

  // Fills less than `out` only at the end of the file. What cannot be recovered is EIO.
  Result<std::size_t> read(NodeId file, std::uint64_t offset, MutableBytes out);
  // A hint that this range will soon be read.
  void prefetch(NodeId file, std::uint64_t offset, std::uint64_t length);
  // Writes all of `bytes` or none. ENOSPC comes only once no more space can be reclaimed.
  Status write(NodeId file, std::uint64_t offset, Bytes bytes);
  // fallocate. Unless it only clears the range, it refuses one whose holes would not fit.
  Status allocate(NodeId file, std::uint64_t offset, std::uint64_t length, AllocateMode mode);

  // Call this for a range that has been cut off, and for all of a file that has been closed.
  void forget_allocated(NodeId file, ByteRange range = {}) { allocated_.remove(file, range); }
  // ENXIO at or past the end of the file.
  Result<std::uint64_t> seek(NodeId file, std::uint64_t offset, Seek what) const;
  // Makes the target share the source's extents, and gives the number of bytes. It may be fewer
  // than asked for, and is 0 only at the end of the source. The source may be in a snapshot.
  Result<std::uint64_t> clone(NodeId source, std::uint64_t source_offset, NodeId target,
                              std::uint64_t target_offset, std::uint64_t length);

  // Files that have had small writes out of order since the last call: a bounded number of them.
  std::set<InodeId> take_scattered();
  bool has_scattered();

 private:
  Status append(NodeId file, std::uint64_t offset, Bytes bytes, segment::Appended& out);
  Status retry_after_deletions(FunctionRef<Status()> take_room);
  void note_scattered(InodeId file);
  Result<std::uint64_t> count_covered(NodeId file, ByteRange range);
  Result<std::uint64_t> take_room_for_holes(NodeId file, ByteRange range);

  meta::Database& database_;
  segment::SegmentStore& segments_;
  Orphans& orphans_;
  AllocatedRanges allocated_;
  Mutex mutex_;
  std::set<InodeId> scattered_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::tree
