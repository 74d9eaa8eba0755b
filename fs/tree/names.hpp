#pragma once

#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"
#include "fs/tree/orphans.hpp"

namespace rsfs::tree {

inline constexpr std::uint32_t kMaxLinks = 65000;

struct Caller {
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint32_t umask = 0;
};

// What to create.
struct NewNode {
  std::uint32_t mode = 0;    // Type and permissions, before the umask or a default ACL.
  std::uint64_t device = 0;  // For a device node.
  std::string target;        // For a symbolic link.
};

struct RenameFlags {
  bool no_replace = false;
  bool exchange = false;
  bool whiteout = false;
};

struct DirectoryItem {
  std::string name;
  NodeId id{};
  std::uint32_t type = 0;    // The S_IFMT bits.
  std::uint64_t cookie = 0;  // Pass it to list() to go on after this item.
};

// Directories. Permissions are the kernel's to check. Thread-safe.
class Names {
 public:
  Names(meta::Database& database, Orphans& orphans) : database_(database), orphans_(orphans) {}

  // Also finds `.` of any node, `..` of a directory, and `.snapshots` in the root.
  Result<Node> lookup(NodeId directory, std::string_view name) const;
  // Up to `limit` items after `cookie`; 0 starts with `.` and `..`. None means the end.
  Result<std::vector<DirectoryItem>> list(NodeId directory, std::uint64_t cookie,
                                          std::size_t limit) const;

  Result<Node> create(NodeId directory, std::string_view name, const NewNode& node,
                      const Caller& caller);
  // A regular file that lives until Orphans::release(), unless link() gives it a name.
  Result<Node> create_without_name(NodeId directory, std::uint32_t permissions,
                                   const Caller& caller);
  Result<Node> link(NodeId node, NodeId directory, std::string_view name);
  // A node that loses its last name lives on until Orphans::release().
  Status unlink(NodeId directory, std::string_view name);
  Status remove_directory(NodeId directory, std::string_view name);
  Status rename(NodeId from_directory, std::string_view from_name, NodeId to_directory,
                std::string_view to_name, RenameFlags flags, const Caller& caller);

 private:
  Status remove(NodeId directory, std::string_view name, bool is_directory);

  meta::Database& database_;
  Orphans& orphans_;
};

}  // namespace rsfs::tree
