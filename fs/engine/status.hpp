#pragma once

#include "fs/jobs/persistent_state.hpp"
#include "fs/relocate/change_checks.hpp"

namespace rsfs::engine {

// Works out a pool's status from what is in memory. It waits only a moment for a disk. Thread-safe.
class StatusReader {
 public:
  StatusReader(pool::Pool& pool, mirror::LogStore& logs, segment::SegmentStore& segments,
               meta::Database& database, jobs::PersistentState& state,
               relocate::ChangeChecks& checks)
      : pool_(pool),
        logs_(logs),
        segments_(segments),
        database_(database),
        state_(state),
        checks_(checks) {}

  [[nodiscard]] jobs::SpaceStatus space() const;
  // Fills in everything except the jobs.
  [[nodiscard]] jobs::PoolStatus status() const;

 private:
  [[nodiscard]] jobs::MemberStatus assess_member(const pool::MemberRecord& record) const;
  [[nodiscard]] std::string describe_lack_of_room(const jobs::PoolStatus& status) const;
  [[nodiscard]] std::pair<jobs::PoolStatus::Stop, std::string> find_stop(
      const pool::Superblock& superblock, const jobs::PoolStatus& status) const;
  [[nodiscard]] std::vector<std::string> find_lost_writes() const;
  void count_contents(jobs::PoolStatus& status) const;

  pool::Pool& pool_;
  mirror::LogStore& logs_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  jobs::PersistentState& state_;
  relocate::ChangeChecks& checks_;
};

}  // namespace rsfs::engine
