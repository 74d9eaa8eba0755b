#pragma once

#include "fs/base/mutex.hpp"
#include "fs/mirror/catalogue.hpp"
#include "fs/pool/pool.hpp"

namespace rsfs::mirror {

// One mirrored log: the frames on its members, and after them those that are only in memory.
// Thread-safe. It never writes to a member: see log_copies.hpp.
class Log {
 public:
  // A new, empty log.
  explicit Log(pool::Pool& pool);
  // A log as a catalogue has it. An open one is read into memory, sealed, and given a new id:
  // nothing is appended after a recovery, so an aborted frame on a returning disk is dead.
  static Result<std::shared_ptr<Log>> load(pool::Pool& pool, LogRecord record);

  // The number of bytes that have been appended.
  [[nodiscard]] std::uint64_t size() const;
  // The size of one copy, once everything has been written.
  [[nodiscard]] std::uint64_t stored_bytes() const;
  // Only for a log that was written in one append, where an offset tells the frame. Fills less
  // than `out` only at the end.
  Result<std::size_t> read(std::uint64_t offset, MutableBytes out);
  Result<std::string> read_all();

  Status append(Bytes bytes);
  // Ends an append: after a crash, the log has all of it or none.
  void end_append();
  // Ends the log, and adds its parity.
  Status seal();
  // Takes the frames into memory under a new id, with no copies.
  Status detach();

  // The log's record. Its `frames` counts the frames that the copies hold, without parity.
  [[nodiscard]] std::shared_ptr<const LogRecord> record() const;
  // Whether the log belongs in the catalogue: an append has ended, or it is sealed.
  [[nodiscard]] bool listed() const;
  // The blocks that its copies hold, and the blocks that they should.
  [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> progress() const;
  // The stamped blocks from `first` to `limit`. For a sealed log, ask for all blocks or for none.
  Result<std::string> blocks(std::uint64_t first, std::uint64_t limit);
  // Says that these copies hold the first `blocks` durably.
  void set_copies(std::vector<LogCopy> copies, std::uint64_t blocks);

  // Whether a sealed log keeps its frames in memory once they are stored.
  void keep_cached_copy(bool keep);

  std::atomic<bool> needs_repair = false;
  // When a copy was last written. The minimum if that was before this mount.
  std::atomic<Instant> written_at = Instant::min();
  // Whether load() found that frames which had been synced are lost.
  bool lost_its_end = false;

 private:
  Status read_frames(std::uint64_t first, MutableBytes out);
  void add_frame(Bytes payload, bool ends_append) RSFS_REQUIRES(mutex_);
  [[nodiscard]] std::uint64_t held_blocks() const RSFS_REQUIRES(mutex_) {
    return held_.size() / kBlockBytes;
  }

  pool::Pool& pool_;
  mutable Mutex mutex_;  // Never held across I/O.
  std::shared_ptr<const LogRecord> record_ RSFS_GUARDED_BY(mutex_);
  std::uint64_t stored_blocks_ RSFS_GUARDED_BY(mutex_) = 0;  // How many blocks the copies hold.
  std::string held_ RSFS_GUARDED_BY(mutex_);                 // The later blocks, only in memory.
  std::string partial_ RSFS_GUARDED_BY(mutex_);              // The payload of the unfinished frame.
  // The number of blocks, stored or held, up to the end of the last append.
  std::uint64_t ended_blocks_ RSFS_GUARDED_BY(mutex_) = 0;
  std::uint64_t bytes_ RSFS_GUARDED_BY(mutex_) = 0;
  bool keep_cached_copy_ RSFS_GUARDED_BY(mutex_) = false;
  std::string cached_copy_ RSFS_GUARDED_BY(mutex_);
};

}  // namespace rsfs::mirror
