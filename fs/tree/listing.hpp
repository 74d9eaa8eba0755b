#pragma once

// Reading directories: live ones, those in snapshots, and `.snapshots`, which has no records.

#include "fs/tree/names.hpp"

namespace rsfs::tree {

// These implement Names::lookup() and Names::list().
Result<Node> look_up(const meta::Reader& reader, NodeId directory, std::string_view name);
Result<std::vector<DirectoryItem>> list_items(const meta::Reader& reader, NodeId directory,
                                              std::uint64_t cookie, std::size_t limit);

}  // namespace rsfs::tree
