#pragma once

#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

inline constexpr std::string_view kCapabilitiesName = "security.capability";

// What to change. The ctime changes with any of them.
struct AttributeChange {
  std::optional<std::uint32_t> permissions;
  std::optional<std::uint32_t> uid;
  std::optional<std::uint32_t> gid;
  std::optional<std::uint64_t> size;  // Sets the mtime too, unless that is given.
  std::optional<Timestamp> atime;
  std::optional<Timestamp> mtime;
  // It is a `touch`, or the loss of set-id bits in a write. An append-only file takes these.
  bool is_incidental = false;
};

// When a read changes a file's atime.
enum class AtimeRule {
  kNever,
  kRelative,  // If the file has changed since the last read, or a day has passed.
  kAlways,
};

enum class XattrMode { kAny, kCreate, kReplace };

// Modes, owners, sizes, times, flags, xattrs and ACLs. Thread-safe.
class Attributes {
 public:
  explicit Attributes(meta::Database& database) : database_(database) {}

  Result<meta::Inode> get(NodeId node) const;
  Result<meta::Inode> set(NodeId node, const AttributeChange& change);
  // Sets chattr's flags. EOPNOTSUPP for any but those in meta/records.hpp.
  Status set_flags(NodeId node, std::uint32_t flags);
  // Sets the atime to the present if the rule asks for that, and says whether it did.
  Result<bool> note_read(NodeId node, AtimeRule rule);

  // ENODATA if there is none of that name.
  Result<std::string> get_xattr(NodeId node, std::string_view name) const;
  Result<std::vector<std::string>> list_xattrs(NodeId node) const;
  Status set_xattr(NodeId node, std::string_view name, std::string_view value, XattrMode mode);
  Status remove_xattr(NodeId node, std::string_view name);

 private:
  meta::Database& database_;
};

}  // namespace rsfs::tree
