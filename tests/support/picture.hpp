#pragma once

#include "fs/tree/tree.hpp"
#include "tests/support/model.hpp"

namespace rsfs::test {

// All that can be seen of a filesystem and its snapshots: a line of text for each path.
using Picture = std::map<std::string, std::string>;

Picture picture_of(const Model& model);
// Reads every name, attribute and byte.
Result<Picture> picture_of(tree::Tree& tree);

// A line for each path at which the two differ.
std::vector<std::string> differences(const Picture& found, const Picture& expected);

Result<std::string> read_range(tree::Tree& tree, tree::NodeId file, std::uint64_t offset,
                               std::uint64_t length);

}  // namespace rsfs::test
