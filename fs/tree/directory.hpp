#pragma once

#include "fs/tree/names.hpp"

namespace rsfs::tree {

// A name in a directory, and the node that has it.
struct Child {
  std::string_view name;
  std::uint64_t cookie = 0;
  Node node;
};

// ENAMETOOLONG or EINVAL unless a directory could hold this name.
Status check_name(std::string_view name);

// Whether this is the `.snapshots` of the root.
constexpr bool is_reserved(NodeId directory, std::string_view name) {
  return directory == kRootNode && name == kSnapshotsName;
}

Result<std::optional<Child>> find_child(const meta::Reader& reader, NodeId directory,
                                        std::string_view name);

// A live directory that one transaction is changing. Keeps each name's two records, the
// directory's counts and the node's way back to its name in step. Every node passed in is saved.
class Directory {
 public:
  // ENOENT if it has been removed, EPERM if it is immutable. `now` becomes the time of every
  // change.
  static Result<Directory> open(meta::Transaction& transaction, NodeId id, Timestamp now);

  [[nodiscard]] const Node& node() const { return node_; }

  // Finds a name that is to be removed or replaced. EBUSY for the reserved name, and EPERM if the
  // directory or the node is protected.
  Result<std::optional<Child>> find_to_change(std::string_view name) const;
  // EEXIST if the name is taken.
  Status check_unused(std::string_view name) const;
  // A node that is to be added here, with the group, the flag and the ACLs that it inherits.
  Result<Node> make_node(const NewNode& wanted, const Caller& caller);

  // These four leave the link count of a node that gains or loses the name to the caller.
  Status add(std::string_view name, Node& node);
  Status replace(const Child& child, Node& node);
  Status remove(const Child& child);
  // The name must be unused. It takes the old one's place, so a listing meets the node once.
  Status rename(Child& child, std::string_view name);

  Status save();

 private:
  Directory(meta::Transaction& transaction, Node node, Timestamp now)
      : transaction_(&transaction), node_(std::move(node)), now_(now) {}

  [[nodiscard]] InodeId id() const { return inode_of(node_.id); }
  Status inherit_permissions(Node& node, std::uint32_t umask);
  Status count_in(const Node& node);
  void count_out(const Node& node);
  Status point_back(Node& node, std::uint64_t cookie);

  meta::Transaction* transaction_;
  Node node_;
  Timestamp now_;
};

// Counts and saves the loss of one of a node's names. ENOTEMPTY for a directory that holds any.
Status drop_link(meta::Transaction& transaction, Orphans& orphans, Node& node, Timestamp now);

}  // namespace rsfs::tree
