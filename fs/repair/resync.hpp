#pragma once

#include "fs/repair/repairer.hpp"
#include "fs/repair/survey.hpp"

namespace rsfs::repair {

// Brings members up to date that are new or have been away: builds the files that they lack, and
// disposes of the files that the metadata does not know. It is used in a job's steps.
class Resync {
 public:
  Resync(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
         meta::Database& database, jobs::PersistentState& state, Repairer& repairer)
      : pool_(pool),
        logs_(logs),
        segments_(segments),
        database_(database),
        state_(state),
        repairer_(repairer) {}

  // The online members that may lack files. Thread-safe.
  [[nodiscard]] std::vector<MemberId> incomplete_members() const;

  // Also leaves the gaps that it finds in the persistent state, for the margin.
  Result<Survey> survey(Survey::Scope scope, jobs::JobContext& job);
  // Goes on past a failure, and gives the first. Stops with kTryAgain if members come or go, since
  // other segments may then be the least protected.
  Status rebuild(Survey& survey, jobs::JobContext& job);
  // Repairs the members' logs, and has the superblock say that they are complete. Only after every
  // incomplete segment has been tried.
  Status conclude(const Survey& survey, jobs::JobContext& job);

 private:
  Result<bool> repair_logs_on(MemberId member, jobs::JobContext& job);
  Status make_logs_durable(const Survey& survey);
  Status dispose(pool::Member& member, const std::string& file);
  [[nodiscard]] bool lacks_open_shard(MemberId member) const;
  Status mark_complete(std::span<const Survey::ListedMember* const> members, bool has_swept_all);

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  Repairer& repairer_;
};

}  // namespace rsfs::repair
