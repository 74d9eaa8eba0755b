#pragma once

#include "fs/jobs/pacer.hpp"
#include "fs/relocate/extent_copier.hpp"

namespace rsfs::relocate {

// Chooses what to move, to win back dead space and to put files in order. Thread-safe.
class Compactor {
 public:
  Compactor(jobs::Stack& stack, jobs::PersistentState& state)
      : stack_(stack), copier_(stack, state) {}

  enum class Effort {
    kWorthwhile,  // Only what pays well: for the background.
    kThorough,    // All that gains anything.
  };

  // Frees the segment with the most dead space, or merges small ones, and gives the bytes of data
  // that it went through: 0 when there is nothing to gain.
  Result<std::uint64_t> step(Effort effort);
  // Rewrites the parts of a file that lie in small pieces.
  Status defragment(InodeId file, jobs::Pacer& pacer);
  // Does both, until there is nothing more to gain.
  Status run(jobs::Pacer& pacer);

 private:
  Status defragment_all(jobs::Pacer& pacer);
  [[nodiscard]] std::uint64_t estimate() const;
  Status count_shared_bytes();
  [[nodiscard]] std::vector<segment::SegmentInfo> choose(Effort effort);
  [[nodiscard]] bool is_candidate(const segment::SegmentInfo& info) const;
  [[nodiscard]] double gain_of(const segment::SegmentInfo& info, std::uint32_t k) const;
  Result<std::vector<ExtentCopier::Run>> scattered_runs(InodeId file, std::uint64_t& offset);

  jobs::Stack& stack_;
  // These are guarded by the turn.
  ExtentCopier copier_;
  // Segments that could not be emptied, with their referenced bytes then: left alone until those
  // change.
  std::map<SegmentId, std::uint64_t> not_emptied_;
  std::uint64_t not_emptied_version_ = 0;
};

}  // namespace rsfs::relocate
