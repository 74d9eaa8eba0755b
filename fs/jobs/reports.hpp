#pragma once

// What a pool says about itself.

#include <optional>
#include <string>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::jobs {

// Bytes of a file that could not be recovered.
struct DamagedRange {
  std::string path;  // From the pool's root, with a leading slash. Any bytes.
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

struct ScrubOptions {
  bool dry_run = false;
  bool rebuild = false;
  std::uint64_t bytes_per_second = 0;  // Over all members together; 0 is no limit.
  // Where a mounted pool's `rebuild` may look for lost members' directories, beside their last
  // known paths.
  std::vector<std::string> paths;
  // `rebuild` may take over a bare mountpoint, and may accept the loss of more than m members.
  bool force = false;
  // Former members, from which to fill lost rows.
  std::vector<std::string> salvage;
};

struct ScrubReport {
  enum class Outcome { kClean, kRepaired, kDamaged, kCancelled };

  Outcome outcome = Outcome::kClean;
  bool resumed = false;  // It went on from where an interrupted scrub had stopped.
  std::uint64_t segments = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t bad_blocks = 0;  // Of data, parity, metadata and labels on members in use.
  std::uint64_t repaired_blocks = 0;
  std::vector<std::string> missing_members;
  std::vector<std::string> rebuilt_members;
  std::vector<DamagedRange> damage;
  std::vector<std::string> problems;  // Anything else that is wrong and stays so.
};

struct ExtractReport {
  std::uint64_t files = 0;  // Of every type.
  std::uint64_t bytes = 0;
  std::vector<DamagedRange> damage;   // Left as holes.
  std::vector<std::string> problems;  // Names that were not saved.
  std::vector<std::string> notes;     // Attributes that the target did not allow.
};

struct LastScrub {
  Timestamp finished;
  ScrubReport::Outcome outcome{};
  std::uint64_t repaired_blocks = 0;
};

struct JobStatus {
  enum class State {
    kRunning,
    kWaiting,  // For its turn.
    kPaused,
    kBlocked,  // It has failed, and is tried again when something changes.
  };

  std::string name;  // Such as "scrub", "rebuild", "compact", "reshape", "remove".
  std::uint64_t done_bytes = 0;
  std::uint64_t total_bytes = 0;
  Duration elapsed{};
  std::uint64_t id = 0;
  State state{};
  std::string reason;                  // Why it is waiting or blocked. May be empty.
  std::uint64_t bytes_per_second = 0;  // Its limit, or 0.
  bool can_cancel = false;
};

// What a dry run finds.
struct MoveEstimate {
  std::uint64_t bytes = 0;  // That would be moved.
  bool fits = false;
  std::string reason;  // Why it does not fit.
};

struct MemberStatus {
  enum class State {
    kOnline,
    kRebuilding,  // In use, but it may lack files.
    kLeaving,     // In use, and being emptied by `remove` or `replace`.
    kUnlabelled,  // Known by its files alone: read, but not written until a rebuild.
    kFailed,      // There, but it failed a write or fell silent.
    kMissing,
    kOffline,  // Its owner has taken it out of use.
  };

  MemberId id{};
  std::string path;
  State state{};
  std::string reason;  // Why it is not in use.
  bool slow = false;   // Reads are going around it.
  std::uint64_t total_bytes = 0;
  std::uint64_t free_bytes = 0;
  std::uint64_t stored_bytes = 0;  // Of shard files.
  std::uint64_t read_errors = 0;
  std::uint64_t write_errors = 0;
  std::uint64_t checksum_errors = 0;

  std::string hardware;           // The physical disk beneath, if that is known.
  std::uint64_t aside_bytes = 0;  // Of the files that were set aside on it.
  bool out_of_inodes = false;
  bool leaving = false;    // Whatever its state.
  bool removable = false;  // It is out or leaving, and the other members can take its place.

  bool incomplete = false;  // It may lack files, whatever its state.
  std::string replacement;  // The path of the disk that is taking its place, if one is online.

  [[nodiscard]] bool is_lost() const {
    return state == State::kMissing || state == State::kFailed || state == State::kOffline;
  }
};

// In bytes of files, as `df` shows them.
struct SpaceStatus {
  std::uint64_t total_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t available_bytes = 0;
  std::uint64_t reclaimable_bytes = 0;  // The part of the available that is dead data as yet.
};

struct PoolStatus {
  enum class State {
    kHealthy,
    kDegraded,  // Everything can be read, but redundancy is short, or writes fail or were lost.
    kFailed,    // Some data or metadata cannot be read.
  };

  // What keeps writes from committing.
  enum class Stop { kNone, kMembers, kNoRoom, kOtherHost, kDamagedMetadata, kLaterRelease };

  PoolId id{};
  State state{};
  pool::Shape shape;
  int margin = 0;  // How many more physical disks may fail. Negative once too many have.
  // Why the pool takes no writes. Empty if it does, or would if it had been opened to.
  std::string read_only_reason;
  SpaceStatus space;
  std::vector<MemberStatus> members;
  std::uint64_t segments = 0;
  std::uint64_t segments_to_reshape = 0;  // Written while degraded, or in an earlier shape.
  std::uint64_t segments_to_repair = 0;
  std::uint64_t metadata_bytes = 0;  // Of one copy.
  std::uint64_t snapshots = 0;
  std::optional<JobStatus> work;  // The one of `jobs` that is running.
  std::vector<JobStatus> jobs;
  std::optional<LastScrub> last_scrub;
  std::vector<DamagedRange> damage;  // The first thousand.
  Stop stop{};
  std::vector<std::string> lost_writes;  // Files whose mapped pages could not be written back.
  bool private_snapshots = false;
  bool file_flags = false;
};

}  // namespace rsfs::jobs
