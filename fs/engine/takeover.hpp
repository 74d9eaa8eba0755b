#pragma once

#include "fs/pool/member_monitor.hpp"
#include "fs/relocate/change_checks.hpp"
#include "fs/repair/resync.hpp"

namespace rsfs::engine {

struct TakeoverRequest {
  std::vector<std::string> paths;  // Where to look, beside the lost members' own places.
  std::optional<MemberId> only;
  bool force = false;
};

// Lets an empty directory take a lost member's place. The old disk then counts as a mere copy if it
// returns, so without `force` this is refused while the pool needs that disk. It is used in a job's
// steps.
class Takeover {
 public:
  Takeover(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
           jobs::PersistentState& state, repair::Resync& resync, relocate::ChangeChecks& checks,
           pool::MemberMonitor& monitor)
      : pool_(pool),
        logs_(logs),
        segments_(segments),
        state_(state),
        resync_(resync),
        checks_(checks),
        monitor_(monitor) {}

  // For a pool that is in use. Gives the refusals for the members that stay lost.
  Result<std::vector<Error>> run(const TakeoverRequest& request, jobs::JobContext& job);
  // For the directories that opening the pool has adopted, before anything is written.
  Status check_adopted(jobs::JobContext& job);

 private:
  [[nodiscard]] Status check_can_rebuild() const;
  void accept(MemberId member);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  jobs::PersistentState& state_;
  repair::Resync& resync_;
  relocate::ChangeChecks& checks_;
  pool::MemberMonitor& monitor_;
};

}  // namespace rsfs::engine
