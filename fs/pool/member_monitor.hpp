#pragma once

#include "fs/base/mutex.hpp"
#include "fs/pool/backoff.hpp"

namespace rsfs::pool {

// Marks out the members whose disks have been unmounted or have died, for whoever cannot wait for
// the next round of checks. It wakes no disk, and waits only a moment. Thread-safe.
void mark_out_absent(Pool& pool);

// Notices members that fail, disappear or return. While nothing changes it causes no disk I/O.
// Thread-safe.
class MemberMonitor {
 public:
  explicit MemberMonitor(Pool& pool) : pool_(pool) {}

  // Marks out members that have hung, died, or been unmounted, unplugged or wiped.
  void check_members();

  // Lets go of members that have failed, and takes back those that have returned. One that keeps
  // failing is tried less and less often, and finally only when its disk is mounted again.
  void reconnect_members(Retry retry);

  // Says whether a directory may take a lost member's place.
  using Approve = FunctionRef<Status(const MemberRecord&, const Probe&)>;
  // Gives lost members the directories that are approved, at their own paths or else among `paths`.
  // Returns the refusals for those that stay lost.
  std::vector<Error> adopt(const std::vector<std::string>& paths, std::optional<MemberId> only,
                           Approve approve);

  // Closes a member, and ignores it until Member::offline is cleared.
  void take_offline(Member& member);

 private:
  // What is known of a member's disk while it is held.
  struct Watch {
    std::weak_ptr<IoQueue> queue;
    std::optional<std::uint64_t> stamp;  // The last of Disk::presence().
    std::uint64_t deletions = 0;         // The last of Disk::foreign_deletions().
    bool is_let_go = false;              // The queue opens the directory only on demand.
  };
  // What was last seen at a path where a member may turn up.
  struct Visit {
    // Its device and inode, and whether it is read-only.
    std::tuple<std::uint64_t, std::uint64_t, bool> directory;
    std::optional<std::uint64_t> vacant_at;  // Its stamp, if it was found to hold no member.
    Instant next_try;
    Duration pause{};
  };
  // What a periodic check reads from a disk without waking it.
  struct Signs {
    std::uint64_t stamp = 0;
    std::uint64_t deletions = 0;
  };

  Watch& watch_of(const Member& member) RSFS_REQUIRES(mutex_);
  void check(Member& member, const Result<Signs>& signs) RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_own(const Contents& contents, const Member& member) const;
  void let_go(Member& member) RSFS_REQUIRES(mutex_);
  std::vector<Probe> probe_unused(std::vector<std::string> paths, Retry retry)
      RSFS_REQUIRES(mutex_);
  bool is_worth_a_look(Probe& probe, Retry retry) RSFS_REQUIRES(mutex_);
  void note_absence(Member& member, const Superblock& superblock, const Probe& probe)
      RSFS_REQUIRES(mutex_);
  Status take_back(Member& member, Probe probe);
  // Brings a lost member online in this directory. Does nothing if the directory is not meant for
  // it.
  Status offer(const MemberRecord& record, Probe& probe, Approve approve) RSFS_REQUIRES(mutex_);

  Pool& pool_;
  Mutex mutex_;  // Held for the whole of each public call.
  std::map<MemberId, Watch> watches_ RSFS_GUARDED_BY(mutex_);
  std::map<std::string, Visit> visits_ RSFS_GUARDED_BY(mutex_);
  // When each path that hung may be tried again. Each try at such a path costs a thread.
  std::map<std::string, Instant> shunned_until_ RSFS_GUARDED_BY(mutex_);
};

// Tells a dead disk from one with bad sectors. Marks the member out unless a label can be read.
bool check_labels(Pool& pool, Member& member);

}  // namespace rsfs::pool
