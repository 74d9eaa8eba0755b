#pragma once

// What a command and the process that has a pool open, its host, say to each other. The host
// greets; then each request gets any number of JobStatus messages and one Reply. A host that
// has closed its pool says Farewell to whoever is still connected.

#include <variant>

#include "fs/control/directories.hpp"
#include "fs/jobs/reports.hpp"

namespace rsfs::control {

// After an upgrade, a daemon that is still running may speak the first version.
inline constexpr std::uint32_t kFirstVersion = 1;
inline constexpr std::uint32_t kProtocolVersion = 2;
inline constexpr std::size_t kMaxRequestBytes = 8 * kMiB;
inline constexpr std::size_t kMaxMessageBytes = 64 * kMiB;

struct Request {
  enum class Kind : std::uint8_t {
    kStatus,
    kSync,
    kStop,  // Answered by the Farewell.
    kScrub,
    kCompact,
    kAdd,      // `paths`.
    kReplace,  // The member `name`, by `paths[0]`.
    kRemove,   // The member `name`.
    kReshape,
    kCreateSnapshot,  // `name`.
    kDeleteSnapshot,  // `name`.
    kListSnapshots,
    kExtract,      // `paths` in the pool, or all of it, into the directory `name`.
    kOffline,      // The member `name`.
    kOnline,       // The member `name`.
    kClearErrors,  // Of the member `name`.
    kClearLostWrites,
    kSet,     // The setting `name`, to `value`.
    kPause,   // The job `job`, or all with 0.
    kResume,  // The job `job`, or all with 0.
    kCancel,  // The job `job`, or the only one with 0.
    kWait,
    kRemounted,  // The mount table now shows the options `value`.
  };

  Kind kind{};
  std::string name;
  std::vector<std::string> paths;
  pool::Shape shape;
  jobs::ScrubOptions scrub;
  bool force = false;
  std::string value;
  bool dry_run = false;
  std::optional<std::uint64_t> bytes_per_second;  // 0 is no limit.
  std::uint64_t job = 0;
};

struct Greeting {
  std::uint32_t version = kProtocolVersion;
  std::uint32_t pid = 0;
  std::string mountpoint;  // Empty for a command that works on an unmounted pool.
  std::string kernel;      // The name of the codec's kernel.
  bool read_only = false;
  bool closing = false;                  // It is about to let go of the pool.
  std::vector<DirectoryId> directories;  // The directories that the host has open.
};

struct SnapshotSummary {
  std::string name;
  Timestamp created;
};

struct Reply {
  std::optional<Error> error;
  std::vector<std::string> warnings;
  // Only the field that the request asked for is filled in.
  jobs::PoolStatus status;
  jobs::ScrubReport scrub;
  std::vector<SnapshotSummary> snapshots;
  jobs::ExtractReport extract;
  jobs::MoveEstimate estimate;
  std::vector<jobs::JobStatus> jobs;  // The jobs that were paused or resumed.
  std::string message;                // What a cancel has done.
};

struct Farewell {
  std::optional<Error> error;  // Set if the last commit failed.
};

using Message = std::variant<Greeting, jobs::JobStatus, Reply, Farewell>;

// Fails if a host of that version would not understand all of it.
Result<std::string> encode_request(const Request& request,
                                   std::uint32_t version = kProtocolVersion);
std::string encode_message(const Message& message);

// Both take any bytes, and use memory in proportion to them.
Result<Request> parse_request(std::string_view bytes);
Result<Message> parse_message(std::string_view bytes, std::uint32_t version = kProtocolVersion);

}  // namespace rsfs::control
