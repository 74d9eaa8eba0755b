#include "fs/tree/xattrs.hpp"

namespace rsfs::tree {
namespace {

Status check_room_for(const meta::Reader& reader, const Node& node, std::string_view name) {
  if (node.inode.xattrs >= kMaxXattrs) return fail(ENOSPC);
  if (node.inode.xattrs < kMaxXattrListBytes / (meta::kMaxNameBytes + 1)) return {};
  std::size_t bytes = name.size() + 1;
  for (const std::string& other : RSFS_TRY(find_xattr_names(reader, node)))
    bytes += other.size() + 1;
  return bytes > kMaxXattrListBytes ? fail(ENOSPC) : Status();
}

}  // namespace

Result<std::vector<std::string>> find_xattr_names(const meta::Reader& reader, const Node& node) {
  std::vector<std::string> names;
  if (node.inode.xattrs == 0) return names;
  const auto collect = [&](std::string_view key, std::string_view) -> Result<meta::Step> {
    names.emplace_back(meta::name_in(key));
    return meta::Step::kContinue;
  };
  const meta::View view(reader, snapshot_of(node.id));
  RSFS_TRY(view.scan_bytes(meta::keys_of(meta::Table::kXattr, inode_of(node.id)), collect));
  return names;
}

Result<std::optional<std::string>> find_xattr(const meta::Reader& reader, const Node& node,
                                              std::string_view name) {
  if (node.inode.xattrs == 0) return std::nullopt;
  const meta::View view(reader, snapshot_of(node.id));
  auto xattr = RSFS_TRY(view.get<meta::Xattr>(meta::xattr_key(inode_of(node.id), name)));
  if (!xattr) return std::nullopt;
  return std::move(xattr->value);
}

Result<std::optional<Acl>> find_acl(const meta::Reader& reader, const Node& node,
                                    std::string_view name) {
  const auto bytes = RSFS_TRY(find_xattr(reader, node, name));
  if (!bytes) return std::nullopt;
  auto acl = Acl::parse(*bytes);
  if (!acl) return fail(EIO, "inode {} has a malformed ACL", raw(inode_of(node.id)));
  return acl.take();
}

Status add_xattr(meta::Transaction& transaction, Node& node, std::string_view name,
                 std::string_view value) {
  RSFS_TRY(check_room_for(transaction, node, name));
  ++node.inode.xattrs;
  meta::insert(transaction, meta::xattr_key(inode_of(node.id), name),
               meta::Xattr{std::string(value)});
  return {};
}

Status replace_xattr(meta::Transaction& transaction, const Node& node, std::string_view name,
                     std::string_view value) {
  return meta::update(transaction, meta::xattr_key(inode_of(node.id), name),
                      meta::Xattr{std::string(value)});
}

Status erase_xattr(meta::Transaction& transaction, Node& node, std::string_view name) {
  --node.inode.xattrs;
  return meta::remove(transaction, meta::xattr_key(inode_of(node.id), name));
}

}  // namespace rsfs::tree
