#pragma once

#include <map>

#include "fs/base/function_ref.hpp"
#include "fs/base/mutex.hpp"
#include "fs/pool/assembly.hpp"
#include "fs/pool/placement.hpp"

namespace rsfs::pool {

// Tracks the members and their states, and keeps the superblock durable on all of them.
// Thread-safe.
class Pool {
 public:
  // Neither of these writes to a disk.
  static Result<std::unique_ptr<Pool>> create(const Options& options, Shape shape);
  static Result<std::unique_ptr<Pool>> open(const Options& options);
  ~Pool() { close_members(); }
  // Closes every member that answers. Whatever is asked of them afterwards fails.
  void close_members();

  [[nodiscard]] PoolId id() const { return id_; }
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] Executor& executor() const { return *options_.executor; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  // The lost members whose empty directories Options::adopt has taken.
  [[nodiscard]] const std::vector<MemberId>& adopted() const { return adopted_; }

  [[nodiscard]] Superblock superblock() const;
  [[nodiscard]] Shape shape() const;
  [[nodiscard]] Policy policy() const { return {shape()}; }
  [[nodiscard]] SpaceBudget budget() const;
  // Tells the budget the size of one copy of the sealed logs.
  void set_metadata_bytes(std::uint64_t bytes);
  [[nodiscard]] bool has_feature(ReadFeature feature) const;
  // Sets the feature's flag in the labels, unless it is set already.
  Status use_feature(WriteFeature feature);

  // A Member lasts as long as the Pool. An id that is not the pool's gives one that is missing.
  [[nodiscard]] Member& member(MemberId id) const;
  [[nodiscard]] std::vector<Member*> members() const;
  [[nodiscard]] std::string path_of(MemberId id) const;
  // How many of the given members are not online.
  [[nodiscard]] std::uint32_t count_out(std::span<const MemberId> ids) const;
  // Whether new files may go to the member. It must be online. A draining member takes files only
  // while the pool cannot do without it.
  [[nodiscard]] bool takes_files(MemberId id) const;
  [[nodiscard]] bool is_leaving(MemberId id) const;
  // Whether every member is online, apart from those that are leaving.
  [[nodiscard]] bool all_online() const;
  [[nodiscard]] std::set<MemberId> members_out() const;
  // Changes whenever a member's state does, or the set of members, or the shape.
  [[nodiscard]] std::uint64_t version() const { return version_; }

  // Counts the writes that have found a member full.
  [[nodiscard]] std::uint64_t overflows() const { return overflows_; }

  // Whether the pool is read-only until it is opened again.
  [[nodiscard]] bool read_only() const { return read_only_; }
  // Succeeds if the pool may write now, and otherwise gives the reason.
  [[nodiscard]] Status writable() const;
  // Why the pool may not write, apart from having been opened read-only. Empty if there is no such
  // reason.
  [[nodiscard]] std::string why_not_writable() const;
  void make_read_only(const std::string& reason);
  // Records that the metadata is corrupt, and makes the pool read-only.
  void note_damaged_metadata(const std::string& reason);
  [[nodiscard]] bool metadata_damaged() const { return metadata_damaged_; }
  // Sets Superblock::keep_unknown_files, from the next superblock on.
  void keep_unknown_files();

  // Acts on the outcome of a write, and returns it: a full member loses its
  // ballast, and one that failed in any other way is marked out. kMemberOffline changes nothing,
  // because that write was never tried.
  Status check_write(Member& member, Status outcome);
  void mark_out(Member& member, const std::string& reason);
  // Records that a member lacks files, so that it is resynced.
  void mark_incomplete(MemberId id);
  // Records that another program has deleted a member's files. Writes in progress there start
  // again.
  void note_lost_files(Member& member);
  // Changes a member's state. A member that comes online is taken to lack files.
  void set_state(Member& member, Member::State state, Probe probe, std::string reason);

  // Makes the directories that the online members lack. Call this before any other write.
  Status prepare();
  // Changes the superblock, and makes it durable on every online member. After a failure the change
  // stays, to be published with the next.
  Status publish(FunctionRef<void(Superblock&)> change);
  // Publishes, if any member's state has changed since the last time.
  Status publish_if_changed();
  // Makes members of empty directories, together with `change`, which gets their ids.
  Status add(std::vector<Probe> probes,
             FunctionRef<void(Superblock&, const std::vector<MemberId>&)> change);
  // Takes a member that holds nothing of use out of the superblock, and then with `erase` empties
  // its directory.
  Status drop(MemberId id, bool erase);
  // Counts the bad blocks of an online member's labels.
  std::uint64_t count_bad_label_blocks(Member& member);

  // Where a missing member may turn up.
  [[nodiscard]] std::vector<std::string> paths() const;
  void notify(Event::Kind kind, Priority priority, std::string message,
              std::string member = {}) const;

 private:
  Pool(Options options, PoolId id) : options_(std::move(options)), id_(id) {}

  void add_record(Probe probe);
  void note_departure(Member& member, MemberRecord& record) RSFS_REQUIRES(mutex_);
  void update_writability() RSFS_REQUIRES(mutex_);
  [[nodiscard]] std::set<MemberId> online() const RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool is_ready(MemberId id) const RSFS_REQUIRES(mutex_);
  [[nodiscard]] bool can_spare(const MemberRecord& draining) const RSFS_REQUIRES(mutex_);
  Status publish_locked() RSFS_REQUIRES(publish_mutex_);
  bool send(const Superblock& superblock, const std::set<MemberId>& to, std::size_t turn)
      RSFS_REQUIRES(publish_mutex_);

  const Options options_;
  const Instant opened_at_ = executor().now();
  const PoolId id_;
  std::vector<std::string> warnings_;
  std::vector<MemberId> adopted_;
  std::atomic<bool> read_only_ = false;
  std::atomic<bool> writable_ = false;
  std::atomic<bool> metadata_damaged_ = false;
  std::atomic<std::uint64_t> version_ = 1;
  std::atomic<std::uint64_t> published_version_ = 0;
  std::atomic<std::uint64_t> overflows_ = 0;

  Mutex publish_mutex_;  // Held across the writing of labels.

  mutable Mutex mutex_;  // Never held across I/O.
  mutable std::map<MemberId, Member> members_ RSFS_GUARDED_BY(mutex_);
  Superblock superblock_ RSFS_GUARDED_BY(mutex_);
  // The last confirmed superblock and the proposals since: a new superblock needs half the voters
  // of each.
  std::vector<Superblock> electorates_ RSFS_GUARDED_BY(mutex_);
  std::vector<std::string> paths_ RSFS_GUARDED_BY(mutex_);
  std::string read_only_reason_ RSFS_GUARDED_BY(mutex_);
  std::string stopped_reason_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t smallest_member_bytes_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t metadata_bytes_ RSFS_GUARDED_BY(mutex_) = 0;
};

}  // namespace rsfs::pool
