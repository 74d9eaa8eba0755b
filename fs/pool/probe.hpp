#pragma once

#include <span>

#include "fs/pool/io_queue.hpp"
#include "fs/pool/shard_header.hpp"
#include "fs/pool/superblock.hpp"

namespace rsfs::pool {

// Describes what was found in a directory that may be a member.
struct Contents {
  std::array<std::optional<Label>, 2> labels;  // One for each label file.
  std::optional<ShardHeader> header;           // From a shard file, if there is no label.
  bool empty = true;                           // lost+found does not count.
  std::string foreign_name;                    // A name that is not one of rsfs's, if any.
  disk::Space space;
  bool has_ballast = false;
  bool has_aside = false;

  [[nodiscard]] const Label* latest() const;
  [[nodiscard]] std::size_t spare_label() const;
};

// Reads from the medium, not from a cache. Fails if the directory cannot be listed, or holds a
// label that needs a later release.
Result<Contents> read_contents(disk::Disk& disk);

// The result of opening a directory and reading its labels, before it is taken as a member.
struct Probe {
  std::string path;                // The path as the user gave it.
  std::shared_ptr<IoQueue> queue;  // Null if the directory could not be opened.
  Status status;
  Contents contents;
  std::optional<Label> locked_label;  // Set if another process has locked the directory.

  [[nodiscard]] bool has_shards_of(const MemberRecord& member) const {
    return contents.header && contents.header->member == member.id;
  }

  // The path to record in the superblock.
  [[nodiscard]] const std::string& real_path() const {
    return queue ? queue->identity().path : path;
  }
};

// Opens the directories, all at once, giving up on any that is silent for `patience`.
std::vector<Probe> open_directories(std::span<const std::string> paths, std::size_t pool_members,
                                    const Options& options, Duration patience);

// Takes the lock that `options` call for, and then reads the contents, of each open directory.
// A directory that another process has locked gets the status EWOULDBLOCK.
void lock_and_read(std::span<Probe> probes, const Options& options);

// EBUSY if another process holds the directory.
Status check_not_in_use(const Probe& probe);

// Whether one absolute path is strictly beneath another.
bool is_inside(const std::string& inner, const std::string& outer);

// Fails if two are the same directory, or one is inside another.
Status check_distinct(std::span<const disk::Identity> directories);

// Lets go of the directories, waiting briefly for that to be done.
void close_queues(std::span<const std::shared_ptr<IoQueue>> queues, const Options& options);
void close_directories(std::span<Probe> probes, const Options& options);

}  // namespace rsfs::pool
