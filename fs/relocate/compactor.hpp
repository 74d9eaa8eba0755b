#pragma once

#include "fs/jobs/job_context.hpp"
#include "fs/relocate/extent_copier.hpp"

namespace rsfs::relocate {

// Chooses what to move, to win back dead space and to put files in order. It is used in a job's
// steps.
class Compactor {
 public:
  Compactor(pool::Pool& pool, segment::SegmentStore& segments, meta::Database& database,
            jobs::PersistentState& state)
      : pool_(pool),
        segments_(segments),
        database_(database),
        copier_(pool, segments, database, state) {}

  enum class Effort {
    kWorthwhile,  // Only what pays well: for the background.
    kThorough,    // All that gains anything.
  };

  // Frees the segment with the most dead space, or merges small ones, and gives the bytes of data
  // that it went through: 0 when there is nothing to gain.
  Result<std::uint64_t> step(Effort effort, jobs::JobContext& job);
  // Rewrites the parts of a file that lie in small pieces.
  Status defragment(InodeId file, jobs::JobContext& job);
  // Defragments every file, and then takes steps until there is nothing more to gain.
  Status run(jobs::JobContext& job);

  // Roughly the bytes that thorough steps would go through. Thread-safe.
  [[nodiscard]] std::uint64_t estimate() const;

 private:
  Status defragment_all(jobs::JobContext& job);
  Status count_shared_bytes(jobs::JobContext& job);
  [[nodiscard]] std::vector<segment::SegmentInfo> choose(Effort effort);
  [[nodiscard]] bool is_candidate(const segment::SegmentInfo& info) const;
  [[nodiscard]] double gain_of(const segment::SegmentInfo& info, std::uint32_t k) const;
  Result<std::vector<ExtentCopier::Run>> scattered_runs(InodeId file, std::uint64_t& offset);

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  meta::Database& database_;

  ExtentCopier copier_;
  // Segments that could not be emptied, with their referenced bytes then: left alone until those
  // change.
  std::map<SegmentId, std::uint64_t> not_emptied_;
  std::uint64_t not_emptied_version_ = 0;
};

}  // namespace rsfs::relocate
