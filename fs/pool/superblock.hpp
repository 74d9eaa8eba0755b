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

struct MemberRecord {
  MemberId id{};
  std::string path;
  bool path_trusted =
      true;                // Not once the others have moved without it: it may be a foreign_name's.
  bool voter = true;       // It counts towards a majority.
  bool complete = true;    // As far as is known, it holds every file that it should.
  bool leaving = false;    // It gets nothing new, and is dropped once it is empty.
  MemberId replacement{};  // Where its shards go when it leaves. Zero: wherever they fit.
  std::uint64_t last_sequence = 0;  // Of the last superblock that was sent to it.
  std::string extra;                // What a later release has said of it. Kept as it is.
  std::string mountpoint;  // Of the filesystem that it was last on. Empty if that is not known.
};

struct Ancestor {
  std::uint64_t sequence = 0;
  SuperblockId id{};

  auto operator<=>(const Ancestor&) const = default;
};

// What must be known before the metadata can be read. Every member has it in its label.
struct Superblock {
  PoolId pool{};
  SuperblockId id{};
  std::uint64_t sequence = 0;
  // A superblock is first proposed to every member, and only then confirmed. Nothing is written
  // under a proposal, so two proposals may disagree; two confirmed superblocks that do are a fork.
  bool confirmed = false;
  std::uint64_t base_sequence = 0;  // Of the last confirmed superblock before it.
  std::vector<Ancestor> ancestors;  // The latest, oldest first.

  std::uint64_t features_to_read = 0;   // A bit that this release does not know refuses the pool,
  std::uint64_t features_to_write = 0;  // or here, makes it read-only.
  Shape shape;
  std::string host;  // That has the pool open for writing. Empty after a clean stop.
  // Set by force and by damaged metadata: a shard file that the metadata does not know may matter.
  bool keep_unknown_files = false;
  std::string catalogue;  // Where it is, in the store's own encoding.
  MemberId next_member{1};
  std::vector<MemberRecord> members;

  [[nodiscard]] const MemberRecord* find(MemberId member) const;
  [[nodiscard]] MemberRecord* find(MemberId member);
  // By its path, or by its id in decimal.
  [[nodiscard]] const MemberRecord* find(const std::string& name) const;
};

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
