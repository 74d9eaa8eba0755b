#pragma once

// Every key of the metadata, but for the segments' own (see segment/segment_records.hpp).

#include <string>
#include <string_view>

#include "fs/base/ids.hpp"
#include "fs/base/result.hpp"

namespace rsfs::meta {

// The first byte of a key.
enum class Table : char {
  // Versioned: snapshots see these.
  kInode = 'i',
  kEntry = 'n',
  kListing = 'l',
  kXattr = 'x',
  kExtent = 'e',
  // Not versioned.
  kBackReference = 'b',
  kHistory = 'h',
  kDeath = 'd',
  kOrphan = 'o',
  kSnapshot = 'p',
  kPurge = 'q',
  kReservation = 'r',
  kState = 'v',
  kUpkeep = 'u',
};

// Names in the state table.
inline constexpr std::string_view kFileCountState = "files";
inline constexpr std::string_view kGenerationState = "generation";
inline constexpr std::string_view kNextInodeState = "next-inode";

// The keys from `first` up to, but without, `limit`.
struct KeyRange {
  std::string first;
  std::string limit;

  bool operator==(const KeyRange&) const = default;
};

KeyRange keys_with_prefix(std::string_view prefix);
KeyRange keys_of(Table table);
// The keys of one inode, in a table whose keys start with an inode.
KeyRange keys_of(Table table, InodeId inode);
// The smallest key that is greater than `key`.
std::string key_after(std::string_view key);

std::string inode_key(InodeId inode);
std::string entry_key(InodeId directory, std::string_view name);
std::string listing_key(InodeId directory, std::uint64_t cookie);
std::string xattr_key(InodeId inode, std::string_view name);
// An extent's key is the offset where it ends, so that one step forward finds the one that holds a
// byte.
std::string extent_key(InodeId inode, std::uint64_t file_end);
std::string reservation_key(InodeId inode, std::uint64_t file_end);
std::string orphan_key(InodeId inode);
std::string snapshot_key(std::string_view name);
std::string purge_key(Generation snapshot);
std::string state_key(std::string_view name);

// The parts of a key that starts with an inode. A key that is too short gives zero or nothing.
InodeId inode_in(std::string_view key);
std::uint64_t number_in(std::string_view key);   // A cookie, or the end of a range.
std::string_view name_in(std::string_view key);  // The name of an entry or an xattr.

// As a view's generation, this means the present. As a death, it means that the record is still
// live.
inline constexpr Generation kLive{0};

// A version of `key` that was replaced or deleted in generation `death`, and its index entry.
std::string history_key(std::string_view key, Generation death);
std::string death_key(Generation death, std::string_view key);

// Says that an extent, live or in history, points at a range of a segment.
struct BackReference {
  SegmentRange range;
  InodeId inode{};
  std::uint64_t file_offset = 0;
  Generation death = kLive;

  [[nodiscard]] std::string key() const;
  [[nodiscard]] std::string value() const;
  static Result<BackReference> decode(std::string_view key, std::string_view value);
  // The keys of the back-references that start within `range`.
  static KeyRange keys_within(const SegmentRange& range);
  static KeyRange keys_within(SegmentId segment);
};

}  // namespace rsfs::meta
