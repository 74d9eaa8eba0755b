#pragma once

#include <memory>

#include "fs/jobs/progress.hpp"
#include "fs/jobs/reports.hpp"
#include "fs/pool/backoff.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::engine {

// An open pool: the layers put together, and the ways in. Thread-safe. Long work runs on the
// caller's thread, one piece at a time, while files stay in use; after an interruption it goes on
// when it is asked for again, or by itself in a pool with threads.
class Engine {
 public:
  // Makes a pool of `options.paths`, whose root directory belongs to the caller. Gives warnings.
  static Result<std::vector<std::string>> create(const pool::Options& options, pool::Shape shape);

  // Recovers, if the pool was not closed. Without a majority it opens read-only. Fails with
  //   EBUSY   if another process has the pool,
  //   ENXIO   if more than m members are missing,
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
  // Also if it found no room to end its recovery in. It then still takes new members.
  [[nodiscard]] bool read_only() const;
  // Fails with the reason if no change to the files or the snapshots could be committed.
  [[nodiscard]] Status writable() const;

  tree::Tree& tree();
  // Makes every change that has returned so far durable: fsync.
  Status commit();

  // Neither waits more than a moment for a disk.
  jobs::SpaceStatus space();
  jobs::PoolStatus status();

  // Damage that stays is an outcome, not an error.
  Result<jobs::ScrubReport> scrub(const jobs::ScrubOptions& options, jobs::Progress& progress);
  Status compact(jobs::Progress& progress);
  // Gives warnings.
  // With `force`, here and below, a directory may be a member's bare mountpoint.
  Result<std::vector<std::string>> add(const std::vector<std::string>& paths, bool force = false);
  // A member is named by the path that status() gives, or by its id in decimal.
  Status replace(const std::string& member, const std::string& path, jobs::Progress& progress,
                 bool force = false);
  Status remove(const std::string& member, jobs::Progress& progress);
  Status reshape(pool::Shape shape, jobs::Progress& progress);

  // Lets go of a member until bring_online() or the next mount. Without `force`, refuses one that
  // some data cannot do without.
  Status take_offline(const std::string& member, bool force);
  Status bring_online(const std::string& member);
  Status clear_errors(const std::string& member);

  Status set_private_snapshots(bool is_private);

  // For pages that the kernel was writing back: no program may hear that they were refused.
  void note_lost_write(tree::NodeId file, const Error& error);
  Status clear_lost_writes();

  // Does, to the end, the upkeep that the pool's threads do unasked: takes back members that have
  // returned, repairs, frees, and finishes interrupted work. For a pool without threads.
  Status run_until_idle(pool::Retry retry = pool::Retry::kAlways);

 private:
  struct Parts;
  explicit Engine(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace rsfs::engine
