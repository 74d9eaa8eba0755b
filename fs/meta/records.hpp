#pragma once

// The records that describe files. docs/format.md gives their bytes.

#include <cstdint>
#include <string>

#include "fs/base/clock.hpp"
#include "fs/base/encoding.hpp"
#include "fs/base/ids.hpp"

namespace rsfs::meta {

inline constexpr std::size_t kMaxNameBytes = 255;
inline constexpr std::size_t kMaxTargetBytes = 4095;
inline constexpr std::size_t kMaxXattrBytes = 65536;
inline constexpr std::uint64_t kMaxFileBytes = (1ULL << 63) - 1;
inline constexpr std::uint64_t kMaxExtentBytes = 1ULL << 26;
inline constexpr unsigned kInodeBits = 40;
inline constexpr unsigned kGenerationBits = 24;

inline constexpr InodeId kRootInode{1};
inline constexpr InodeId kSnapshotsInode{2};  // `.snapshots`, which has no record.
inline constexpr InodeId kFirstFreeInode{3};
inline constexpr std::uint64_t kFirstCookie = 3;  // 1 and 2 stand for `.` and `..`.

// What chattr sets, with Linux's values.
inline constexpr std::uint32_t kImmutable = 0x10;
inline constexpr std::uint32_t kAppendOnly = 0x20;
inline constexpr std::uint32_t kNoDump = 0x40;

struct Inode {
  std::uint32_t mode = 0;  // Type and permissions, as in st_mode.
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint32_t links = 0;         // As st_nlink: a directory has 2, and 1 for each subdirectory.
  std::uint64_t size = 0;          // Of a directory: the number of its entries.
  std::uint64_t mapped_bytes = 0;  // The sum of its extents' lengths.
  Timestamp atime;
  Timestamp mtime;
  Timestamp ctime;
  Timestamp created;
  // Where its newest name is listed. Exact for a directory; for a file with several links, a
  // hint that goes stale when that name is removed.
  InodeId parent{};
  std::uint64_t cookie = 0;
  std::uint32_t xattrs = 0;       // The number of xattrs.
  std::uint64_t next_cookie = 0;  // Directories only.
  std::uint64_t device = 0;       // Device nodes only.
  std::string target;             // Symbolic links only.
  std::uint32_t flags = 0;
  std::uint64_t reserved_bytes = 0;  // The sum of its reservations' lengths.

  void encode(Encoder& out) const;
  static Inode decode(Decoder& in);
  bool operator==(const Inode&) const = default;
};

// A name in a directory, found by that name.
struct Entry {
  InodeId inode{};
  std::uint64_t cookie = 0;

  void encode(Encoder& out) const;
  static Entry decode(Decoder& in);
};

// The same name, found by its cookie. Cookies only grow, so a listing can go on from one whatever
// has changed since.
struct Listing {
  InodeId inode{};
  std::uint32_t type = 0;  // The S_IFMT bits.
  std::string name;        // Never empty, `.` or `..`; never holds a slash or a zero byte.

  void encode(Encoder& out) const;
  static Listing decode(Decoder& in);
};

struct Xattr {
  std::string value;

  void encode(Encoder& out) const;
  static Xattr decode(Decoder& in);
};

// Where a range of a file is. Its key has where in the file it ends.
struct Extent {
  SegmentRange range;

  void encode(Encoder& out) const;
  static Extent decode(Decoder& in);
};

struct Snapshot {
  Generation generation{};
  Timestamp created;

  void encode(Encoder& out) const;
  static Snapshot decode(Decoder& in);
};

// A record that is one number.
struct Number {
  std::uint64_t value = 0;

  void encode(Encoder& out) const { out.varint(value); }
  static Number decode(Decoder& in) { return {in.varint()}; }
};

bool is_valid_name(std::string_view name);

template <typename Record>
std::string encode(const Record& record) {
  Encoder out;
  record.encode(out);
  return out.take();
}

template <typename Record>
Result<Record> decode(std::string_view bytes) {
  Decoder in(bytes);
  Record record = Record::decode(in);
  return in.finish(std::move(record), "metadata record");
}

}  // namespace rsfs::meta
