#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::pool {

inline constexpr std::uint32_t kFormatVersion = 1;
inline constexpr std::size_t kMaxAncestors = 64;
inline constexpr std::size_t kMaxLabelFileBytes = 16 * kMiB;

// Features that a release must know to read the pool.
enum ReadFeature : std::uint64_t {
  kPrivateSnapshots = 1U << 8,  // Only root and the pool's owner may enter `.snapshots`.
};

// Features that a release must know to write the pool.
enum WriteFeature : std::uint64_t {
  kFileFlags = 1U << 8,  // Inodes may have the flags of chattr.
};

constexpr std::uint64_t unknown_write_features(std::uint64_t features) {
  return features & ~std::uint64_t{kFileFlags};
}

// What the superblock records about one member.
struct MemberRecord {
  MemberId id{};
  std::string path;
  // False once the other members have moved without it: another disk may be at the path now.
  bool path_trusted = true;
  bool voter = true;                // It counts towards a majority.
  bool complete = true;             // As far as is known, it holds every file that it should.
  bool leaving = false;             // It gets nothing new, and is dropped once it is empty.
  MemberId replacement{};           // Where its shards go when it leaves. Zero: wherever they fit.
  std::uint64_t last_sequence = 0;  // The sequence of the last superblock sent to it.
  std::string extra;                // Fields of a later release, which are kept unchanged.
  std::string mountpoint;           // Where its filesystem was last mounted. Empty if unknown.
};

// Identifies an earlier superblock, so that a stale member can be told from a split brain.
struct Ancestor {
  std::uint64_t sequence = 0;
  SuperblockId id{};

  auto operator<=>(const Ancestor&) const = default;
};

// Holds what must be known before the metadata can be read. Every member has a copy in its label.
struct Superblock {
  PoolId pool{};
  SuperblockId id{};
  std::uint64_t sequence = 0;
  // A superblock is first proposed to every member, and only then confirmed. Nothing is written
  // under a proposal, so two proposals may disagree; two confirmed superblocks that do are a fork.
  bool confirmed = false;
  std::uint64_t base_sequence = 0;  // The sequence of the last confirmed predecessor.
  std::vector<Ancestor> ancestors;  // The most recent predecessors, oldest first.

  std::uint64_t features_to_read = 0;   // With an unknown bit here, the pool cannot be opened.
  std::uint64_t features_to_write = 0;  // With an unknown bit here, the pool is read-only.
  Shape shape;
  std::string host;  // The host that has the pool open for writing. Empty after a clean stop.
  // Set by force and by damaged metadata: a shard file that the metadata does not know may matter.
  bool keep_unknown_files = false;
  std::string catalogue;  // The location of the catalogue, as the LogStore encodes it.
  MemberId next_member{1};
  std::vector<MemberRecord> members;

  [[nodiscard]] const MemberRecord* find(MemberId member) const;
  [[nodiscard]] MemberRecord* find(MemberId member);
  // Finds a member by its path, or by its id in decimal.
  [[nodiscard]] const MemberRecord* find(const std::string& name) const;
};

// What a label file holds: which member this directory is, and a copy of the superblock.
struct Label {
  MemberId member{};
  Superblock superblock;

  // Later labels have greater ranks.
  [[nodiscard]] std::pair<std::uint64_t, bool> rank() const {
    return {superblock.sequence, superblock.confirmed};
  }
};

// The bytes of a label file: many copies of the label, each at the start of a block.
std::string encode_label_file(MemberId member, const Superblock& superblock);
// The latest intact copy. EPROTONOSUPPORT if it is in a later format.
Result<Label> decode_label_file(std::string_view bytes);

}  // namespace rsfs::pool
