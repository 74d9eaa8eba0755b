#pragma once

#include "fs/base/mutex.hpp"
#include "fs/jobs/reports.hpp"
#include "fs/meta/database.hpp"

namespace rsfs::jobs {

// What jobs remember from one mount to the next: error counts, scrubs, lost data, the
// segments that reads know to have lost rows, and data to verify. It is kept in memory, and in the
// metadata whenever that can be written. Thread-safe.
class PersistentState {
 public:
  using Losses = std::map<SegmentId, std::vector<SegmentRange>>;

  struct ScrubPosition {
    SegmentId next{};
    Timestamp saved;
    bool skipped_a_member = false;  // One was out, so its files before `next` may be unchecked.
    std::uint64_t repaired_blocks = 0;
    std::string record;  // How far the check of the metadata has come. Empty before it.
  };

  PersistentState(pool::Pool& pool, segment::SegmentStore& segments, meta::Database& database)
      : pool_(pool), segments_(segments), database_(database) {}

  Status load();
  // Puts what has changed into the next commit.
  Status save();
  // Saves, unless the only changes are error counts that a dry run has raised.
  Status save_news();
  // A dry run must not cause writes, so what it finds waits until something else has changed.
  void begin_dry_run() { ++dry_runs_; }
  void end_dry_run();
  [[nodiscard]] bool is_in_dry_run() const { return dry_runs_ > 0; }

  void clear_errors(MemberId member);
  // The members that have given bad blocks since the last call, the worst first.
  std::vector<MemberId> take_members_with_new_errors();

  // Files that may lack what a program stored through a mapping. Returns true if that was not known
  // yet.
  bool add_lost_write(InodeId file);
  void clear_lost_writes();
  [[nodiscard]] std::set<InodeId> lost_writes() const;

  // By the last survey: for each layout, the sets of members that lack a shard of one segment.
  // These are not saved.
  using Gaps = std::map<const segment::Layout*, std::set<std::vector<MemberId>>>;
  void set_gaps(Gaps gaps);
  [[nodiscard]] Gaps gaps() const;

  [[nodiscard]] std::optional<LastScrub> last_scrub() const;
  void set_last_scrub(const LastScrub& scrub);
  [[nodiscard]] std::optional<ScrubPosition> scrub_position() const;
  void set_scrub_position(std::optional<ScrubPosition> position);

  // Bytes of segments that could not be recovered, whether or not a file still has them.
  [[nodiscard]] Losses losses() const;
  // Returns true if that was not known yet.
  bool set_losses(SegmentId segment, std::vector<SegmentRange> lost);

  // Segments that a migration has moved data to, and that have yet to be read back.
  void set_unverified(SegmentId segment, bool unverified);
  [[nodiscard]] std::set<SegmentId> unverified() const;

  // Segments in which a check has left bad blocks. These are not saved.
  void set_unrepaired(SegmentId segment, bool unrepaired);
  [[nodiscard]] std::set<SegmentId> unrepaired() const;

 private:
  Status load_record(std::string_view key, std::string_view value)
      RSFS_REQUIRES(save_mutex_, mutex_);
  [[nodiscard]] std::map<std::string, std::string> records();

  pool::Pool& pool_;
  segment::SegmentStore& segments_;
  meta::Database& database_;
  std::atomic<int> dry_runs_ = 0;
  Mutex save_mutex_;  // Held across save().
  std::map<std::string, std::string> saved_ RSFS_GUARDED_BY(save_mutex_);
  std::map<std::string, std::string> after_dry_run_ RSFS_GUARDED_BY(save_mutex_);

  mutable Mutex mutex_;
  std::optional<LastScrub> last_scrub_ RSFS_GUARDED_BY(mutex_);
  std::optional<ScrubPosition> scrub_position_ RSFS_GUARDED_BY(mutex_);
  Losses losses_ RSFS_GUARDED_BY(mutex_);
  std::map<MemberId, std::uint64_t> errors_reported_ RSFS_GUARDED_BY(mutex_);
  std::set<InodeId> lost_writes_ RSFS_GUARDED_BY(mutex_);
  Gaps gaps_ RSFS_GUARDED_BY(mutex_);
  std::set<SegmentId> unverified_ RSFS_GUARDED_BY(mutex_);
  std::set<SegmentId> unrepaired_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::jobs
