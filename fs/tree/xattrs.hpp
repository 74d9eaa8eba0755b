#pragma once

// A node's xattr records. Changes keep `inode.xattrs` right, and leave saving it to the caller.

#include "fs/tree/acl.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

inline constexpr std::uint32_t kMaxXattrs = 1024;
// What listxattr can return. A file with more bytes of names could not be backed up.
inline constexpr std::size_t kMaxXattrListBytes = 64 * kKiB;

Result<std::vector<std::string>> find_xattr_names(const meta::Reader& reader, const Node& node);

Result<std::optional<std::string>> find_xattr(const meta::Reader& reader, const Node& node,
                                              std::string_view name);
Result<std::optional<Acl>> find_acl(const meta::Reader& reader, const Node& node,
                                    std::string_view name);

// The node must have none of that name. ENOSPC past either limit.
Status add_xattr(meta::Transaction& transaction, Node& node, std::string_view name,
                 std::string_view value);
// For these two, the node must have an xattr of that name.
Status replace_xattr(meta::Transaction& transaction, const Node& node, std::string_view name,
                     std::string_view value);
Status erase_xattr(meta::Transaction& transaction, Node& node, std::string_view name);

}  // namespace rsfs::tree
