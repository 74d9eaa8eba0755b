#pragma once

// Checks a change of members or of shape, and puts it in the superblock. The Migrator does the
// rest. A change that is refused leaves everything as it was.

#include "fs/jobs/stack.hpp"

namespace rsfs::relocate {

// What the owner should know of these members and this shape.
std::vector<std::string> warnings_for(const pool::Pool& pool);
// A change of members, for check_fit().
struct Change {
  MemberId going{};
  const pool::Probe* coming = nullptr;
  std::span<const MemberId> blank;  // Members in use that have yet to get their shards back.
};

// ENOSPC unless the live data would fit in `shape` after the change.
Status check_fit(jobs::Stack& stack, pool::Shape shape, const Change& change);

Result<pool::MemberRecord> find_member(const pool::Pool& pool, const std::string& name);

// With `force`, a directory may be a member's bare mountpoint.
Status add_members(jobs::Stack& stack, const std::vector<std::string>& paths, bool force);

// These two say whether the change would be refused, and write nothing. A member that is to be
// replaced is out.
Status check_replace(jobs::Stack& stack, const pool::MemberRecord& member, const std::string& path,
                     bool force);
Status check_remove(jobs::Stack& stack, const pool::MemberRecord& member);

Status begin_replace(jobs::Stack& stack, const pool::MemberRecord& member, const std::string& path,
                     bool force);
Status begin_remove(jobs::Stack& stack, const pool::MemberRecord& member);
Status begin_reshape(jobs::Stack& stack, pool::Shape shape);

}  // namespace rsfs::relocate
