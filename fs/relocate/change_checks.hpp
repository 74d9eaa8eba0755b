#pragma once

#include "fs/segment/segment_store.hpp"

namespace rsfs::relocate {

// For check_fit().
struct MemberChange {
  MemberId going{};
  const pool::Probe* coming = nullptr;
  std::span<const MemberId> blank;  // Members in use that have yet to get their shards back.
};

// By the path that status gives, or by its id in decimal.
Result<pool::MemberRecord> find_member(const pool::Pool& pool, const std::string& name);
// Whether the disk at `path` was to replace `member`, and is now leaving because of a cancel.
bool is_handing_back(const pool::Superblock& superblock, const std::string& path, MemberId member);
// What the owner should know of these members and this shape.
std::vector<std::string> warnings_for(const pool::Pool& pool);

// Says whether a change of members or of shape would be refused. It writes nothing. A change that
// does not fit fails with kPoolFull. Thread-safe.
class ChangeChecks {
 public:
  ChangeChecks(pool::Pool& pool, segment::SegmentStore& segments)
      : pool_(pool), segments_(segments) {}

  // Opens and locks directories that are to join. With `force`, a bare mountpoint will do.
  [[nodiscard]] Result<std::vector<pool::Probe>> claim(const std::vector<std::string>& paths,
                                                       bool force) const;

  Status check_replace(const pool::MemberRecord& member, const std::string& path, bool force) const;
  Status check_remove(const pool::MemberRecord& member) const;
  // Only whether there are members enough.
  Status check_members_for(pool::Shape shape) const;
  // Whether the live data would fit in `shape` after the change.
  Status check_fit(pool::Shape shape, const MemberChange& change) const;

 private:
  [[nodiscard]] std::vector<pool::Room> rooms_after(const MemberChange& change) const;
  [[nodiscard]] std::vector<std::string> find_too_small(const MemberChange& change) const;

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
};

}  // namespace rsfs::relocate
