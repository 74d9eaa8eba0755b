#pragma once

#include "fs/repair/repairer.hpp"

namespace rsfs::repair {

// Compares what members hold with what they should: builds what they lack, the least protected
// first, and disposes of what the metadata does not know. One caller at a time.
class Resync {
 public:
  // Lists the members that are not known to be complete, or with `all`, every one that is online.
  // Writes nothing, and leaves the gaps that it finds in the persistent state.
  static Result<Resync> survey(jobs::Stack& stack, jobs::PersistentState& state, Repairer& repairer,
                               bool all, const jobs::Pacer& pacer);

  // The segments that lack a shard, the least protected first.
  [[nodiscard]] const std::vector<SegmentId>& incomplete_segments() const { return incomplete_; }

  // Gives the first failure, having gone on with the rest.
  Status rebuild(jobs::Pacer& pacer);
  // Says that a incomplete_segments segment could not be repaired.
  void note_failure(SegmentId segment);
  // Sweeps, and has the superblock say that the members are complete. Gives the paths of those that
  // had not been. Only after every incomplete_segments segment has been tried.
  Result<std::vector<std::string>> conclude();

 private:
  struct Shard {
    SegmentId segment{};
    std::uint32_t shard = 0;

    auto operator<=>(const Shard&) const = default;
  };
  struct Surveyed {
    pool::Member* member = nullptr;
    std::uint64_t epoch = 0;
    bool was_complete = false;
    std::vector<std::string> unknown_files;
    bool failed = false;  // It still lacks something.
  };

  Resync(jobs::Stack& stack, Repairer& repairer) : stack_(&stack), repairer_(&repairer) {}

  Status survey_member(Surveyed& surveyed, const jobs::Pacer& pacer);
  Status list_directory(Surveyed& surveyed, const std::string& directory, std::vector<Shard>& held);
  [[nodiscard]] bool is_due(const Shard& shard, MemberId member) const;
  void order_by_need();
  void survey_logs(Surveyed& surveyed);
  [[nodiscard]] jobs::PersistentState::Gaps find_gaps() const;
  [[nodiscard]] std::span<const Shard> missing_of(SegmentId segment) const;
  Status dispose(pool::Member& member, const std::string& file);
  [[nodiscard]] bool lacks_open_shard(MemberId member) const;

  jobs::Stack* stack_;
  Repairer* repairer_;
  std::vector<Surveyed> members_;
  std::vector<Shard> missing_;  // Sorted.
  std::set<Shard> doubtful_;    // Of those: an open segment's files, which may well be whole.
  std::vector<SegmentId> incomplete_;
};

}  // namespace rsfs::repair
