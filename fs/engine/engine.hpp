#pragma once

#include <memory>

#include "fs/jobs/scheduler.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::engine {

struct MoveOptions {
  bool force = false;                  // A directory may be a member's bare mountpoint.
  std::uint64_t bytes_per_second = 0;  // 0 is no limit.
};

// An open pool: the layers put together, and the ways in. Thread-safe. A call that takes a Progress
// runs a job, and returns when that has ended. Files stay in use meanwhile.
class Engine {
 public:
  // Makes a pool of `options.paths`, whose root directory belongs to the caller. Gives warnings.
  static Result<std::vector<std::string>> create(const pool::Options& options, pool::Shape shape);

  // Recovers, if the pool was not closed. Without a majority it opens read-only. Fails with
  //   EBUSY   if another process has the pool,
  //   kTooFewMembers if more than m members are missing,
  //   EREMOTE if another host has the pool,
  //   ENODEV  if no path holds a member.
  static Result<std::unique_ptr<Engine>> open(const pool::Options& options);

  // Without close(), leaves the members as a crash would.
  ~Engine();

  // Cancels long work, makes everything durable, and lets go of every member that answers. No
  // other call may follow, and none but long work may be in progress.
  Status close();

  // What the person who opened the pool should be told: missing members, and the like.
  [[nodiscard]] const std::vector<std::string>& warnings() const;
  // Also true if the disks were too full to finish recovery. The pool can then still add members.
  [[nodiscard]] bool read_only() const;
  // Fails with the reason if no change to the files or the snapshots could be committed.
  [[nodiscard]] Status writable() const;

  tree::Tree& tree();
  // Makes every change that has returned so far durable: fsync.
  Status commit();

  // These two wait only a moment for a disk.
  jobs::SpaceStatus space();
  jobs::PoolStatus status();

  // For listing, pausing, resuming and cancelling jobs.
  jobs::Scheduler& scheduler();
  // Does now all that the pool would do by itself, and gives the first failure.
  Status run_until_idle(jobs::Progress& progress);

  // Damage that stays is an outcome, not an error.
  Result<jobs::ScrubReport> scrub(const jobs::ScrubOptions& options, jobs::Progress& progress);
  Status compact(jobs::Progress& progress, const MoveOptions& options = {});
  // Gives warnings. With `force`, a directory may be a member's bare mountpoint.
  Result<std::vector<std::string>> add(const std::vector<std::string>& paths, bool force = false);
  // A member's `name` is the path that status() gives, or its id in decimal.
  Status replace(const std::string& name, const std::string& path, jobs::Progress& progress,
                 const MoveOptions& options = {});
  Status remove(const std::string& name, jobs::Progress& progress, const MoveOptions& options = {});
  Status reshape(pool::Shape shape, jobs::Progress& progress, const MoveOptions& options = {});

  // Dry runs. They write nothing, and fail if the command would be refused for anything but room.
  Result<jobs::MoveEstimate> estimate_compact();
  Result<jobs::MoveEstimate> estimate_replace(const std::string& name, const std::string& path,
                                              bool force);
  Result<jobs::MoveEstimate> estimate_remove(const std::string& name);
  Result<jobs::MoveEstimate> estimate_reshape(pool::Shape shape);

  // Lets go of a member until bring_online() or the next mount. Without `force`, refuses one that
  // some data cannot do without.
  Status take_offline(const std::string& name, bool force);
  Status bring_online(const std::string& name);
  Status clear_errors(const std::string& name);

  Status set_private_snapshots(bool is_private);

  // Records that mapped pages could not be written back, since no program may be told of that.
  void note_lost_write(tree::NodeId file, const Error& error);
  Status clear_lost_writes();

 private:
  struct Parts;
  explicit Engine(std::unique_ptr<Parts> parts);

  Status check_before_writing();
  Status recover();
  void load_reservations();
  Status write_last_commit();

  jobs::ScrubReport run_scrubber(const jobs::ScrubOptions& options, std::span<const Error> refusals,
                                 jobs::JobContext& job);
  Status migrate(jobs::Progress& progress, const MoveOptions& options, MemberId subject = {});
  Status drain(const pool::MemberRecord& member, jobs::Progress& progress,
               const MoveOptions& options);
  Status rebuild_in_place(const pool::MemberRecord& member, const MoveOptions& options,
                          jobs::JobContext& job);

  std::unique_ptr<Parts> parts_;
};

}  // namespace rsfs::engine
