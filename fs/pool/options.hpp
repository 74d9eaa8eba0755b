#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/event.hpp"
#include "fs/base/executor.hpp"
#include "fs/disk/disk.hpp"

namespace rsfs::pool {

inline constexpr std::size_t kMaxMembers = 1024;

// The erasure code of a segment: k data shards and m parity shards.
struct Shape {
  std::uint32_t k = 0;
  std::uint32_t m = 0;

  [[nodiscard]] std::uint32_t width() const { return k + m; }
  [[nodiscard]] bool takes_more_room_than(Shape other) const {
    return std::uint64_t{width()} * other.k > std::uint64_t{other.width()} * k;
  }
  auto operator<=>(const Shape&) const = default;
};

// This machine, as a superblock names it.
std::string this_host();

// 1/32 of this machine's memory, from 32 to 256 MiB.
std::uint64_t default_cache_bytes();

// Says how to open a pool.
struct Options {
  // The members' directories, in any order. If only one is given, the others are looked for at
  // their last known paths.
  std::vector<std::string> paths;
  // Also look at the last known paths for members that the list lacks, unless a listed one has
  // moved.
  bool follow = false;
  // Write nothing to the members.
  bool read_only = false;
  // Write without a majority, or take over from another host. With `read_only`: open the pool
  // though more than m members are missing.
  bool force = false;
  // Take over the directories of lost members, where they hold nothing but this pool's files.
  bool adopt = false;
  // A member that is about to be replaced, and its replacement. If the member is missing and the
  // replacement is usable, the member counts as lost for good, and not against the quorum.
  std::string replaced_member;
  std::string replacement;
  bool force_replacement = false;  // The replacement may be a bare mountpoint.

  // List the members' files at once, so that status knows which shards exist.
  bool survey = false;

  // How long a read waits for a member before it goes around it.
  Duration slow_after = std::chrono::seconds(1);
  // How long a member may be silent before it is marked out. A disk takes 10 s to spin up.
  Duration dead_after = std::chrono::seconds(30);

  // The memory for metadata that has been read. Half as much again may hold shards' checksums.
  std::uint64_t cache_bytes = default_cache_bytes();

  // Whether the pool starts jobs by itself. A command that opens the pool for one job turns this
  // off. Redundancy is still restored while that job runs.
  bool background_jobs = true;
  std::shared_ptr<Executor> executor = make_thread_executor();
  std::string host = this_host();
  std::shared_ptr<disk::Provider> disks = disk::posix_provider();
  // Gets every event. If this is empty, events are logged.
  EventSink on_event;
};

}  // namespace rsfs::pool
