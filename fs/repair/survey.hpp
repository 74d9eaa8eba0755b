#pragma once

#include "fs/jobs/job_context.hpp"
#include "fs/jobs/persistent_state.hpp"

namespace rsfs::repair {

// Whether the segment's layout puts this shard on this member.
bool is_home_of(const segment::SegmentInfo& info, std::uint32_t shard, MemberId member);

// One comparison of the files that members hold with the files that they should hold. It writes
// nothing. For one job.
class Survey {
 public:
  enum class Scope {
    kIncomplete,  // The online members that are not known to hold every file.
    kAll,         // Every online member.
  };
  struct Shard {
    SegmentId segment{};
    std::uint32_t shard = 0;

    auto operator<=>(const Shard&) const = default;
  };
  struct ListedMember {
    pool::Member* member = nullptr;
    std::uint64_t epoch = 0;  // The member's, when it was listed.
    bool was_complete = false;
    std::vector<std::string> unknown_files;
    bool failed = false;                       // A shard that it lacks could not be built.
    std::uint64_t times_found_incomplete = 0;  // The member's, when its listing ended.

    // Jobs run between the steps of the one that has the survey, and members come and go.
    [[nodiscard]] bool is_current() const {
      return member->epoch() == epoch && member->times_found_incomplete == times_found_incomplete;
    }
  };

  Survey(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments)
      : pool_(pool), logs_(logs), segments_(segments) {}

  Status take(Scope scope, jobs::JobContext& job);

  [[nodiscard]] const std::vector<ListedMember>& members() const { return members_; }
  // The segments that lack a shard, the least protected first.
  [[nodiscard]] const std::vector<SegmentId>& incomplete_segments() const { return incomplete_; }
  [[nodiscard]] std::span<const Shard> missing_of(SegmentId segment) const;
  [[nodiscard]] jobs::PersistentState::Gaps find_gaps() const;

  // Says that an incomplete segment could not be repaired.
  void note_failure(SegmentId segment);

 private:
  // The closed segments whose files on a member may be from before they were finished.
  struct Doubts {
    std::optional<std::set<SegmentId>> only;  // If not set, every segment is in doubt.
    [[nodiscard]] bool include(SegmentId segment) const { return !only || only->contains(segment); }
  };

  Status survey_member(ListedMember& listed, jobs::JobContext& job);
  Status list_directory(ListedMember& listed, const std::string& directory, const Doubts& doubts,
                        std::vector<Shard>& held);
  [[nodiscard]] bool should_exist(const Shard& shard, MemberId member) const;
  void note_if_doubtful(const Shard& shard);
  void order_by_need();
  void survey_logs(ListedMember& listed);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  std::vector<ListedMember> members_;
  std::vector<Shard> missing_;  // Sorted.
  std::set<Shard> doubtful_;    // Missing shards of open segments, whose files may well be whole.
  std::vector<SegmentId> incomplete_;
};

}  // namespace rsfs::repair
