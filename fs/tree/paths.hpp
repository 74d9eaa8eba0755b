#pragma once

#include "fs/tree/node.hpp"

namespace rsfs::tree {

// A path of the node from the pool's root, with a leading slash. Nothing if it has no name.
// Slow for a file whose newest name has been removed: it searches every directory.
Result<std::optional<std::string>> path_of(const meta::Reader& reader, NodeId node);

}  // namespace rsfs::tree
