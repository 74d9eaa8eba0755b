#pragma once

#include <algorithm>
#include <mutex>

#include "fs/jobs/progress.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::jobs {

// Lets one piece of upkeep at a time work on segments, for a few segments at most. Whoever is
// waiting goes next, so a scrub that runs for days never keeps a repair or a writer waiting for
// long.
class Turns {
 public:
  [[nodiscard]] std::unique_lock<std::mutex> take() {
    const std::lock_guard next_in_line(queue_);
    return std::unique_lock(turn_);
  }

 private:
  std::mutex queue_;
  std::mutex turn_;
};

// The layers that upkeep works on.
struct Stack {
  pool::Pool& pool;
  mirror::LogStore& logs;
  segment::SegmentStore& segments;
  meta::Database& database;
  tree::Tree& tree;
  Turns turns;
  std::atomic<bool> closing = false;

  // Whether every member is in use, but for those that are leaving.
  [[nodiscard]] bool all_online() const {
    const pool::Superblock superblock = pool.superblock();
    return std::ranges::all_of(superblock.members, [this](const pool::MemberRecord& member) {
      return member.leaving || pool.member(member.id).online();
    });
  }

  // Ends the segments that are being written, and commits.
  Status close_segments() {
    segments.appender.end_all();
    return database.commit();
  }

  // Commits, and waits until the space that this frees can be seen.
  Status commit_and_free();
};

}  // namespace rsfs::jobs
