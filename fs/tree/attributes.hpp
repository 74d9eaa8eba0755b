#pragma once

#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

// What to change. The ctime changes with any of them.
struct AttributeChange {
  std::optional<std::uint32_t> permissions;
  std::optional<std::uint32_t> uid;
  std::optional<std::uint32_t> gid;
  std::optional<std::uint64_t> size;  // Sets the mtime too, unless that is given.
  std::optional<Timestamp> atime;
  std::optional<Timestamp> mtime;
};

enum class XattrMode { kAny, kCreate, kReplace };

// Modes, owners, sizes, times, xattrs and ACLs. Thread-safe.
class Attributes {
 public:
  explicit Attributes(meta::Database& database) : database_(database) {}

  Result<meta::Inode> get(NodeId node) const;
  Result<meta::Inode> set(NodeId node, const AttributeChange& change);

  // ENODATA if there is none of that name.
  Result<std::string> get_xattr(NodeId node, std::string_view name) const;
  Result<std::vector<std::string>> list_xattrs(NodeId node) const;
  Status set_xattr(NodeId node, std::string_view name, std::string_view value, XattrMode mode);
  Status remove_xattr(NodeId node, std::string_view name);

 private:
  meta::Database& database_;
};

}  // namespace rsfs::tree
