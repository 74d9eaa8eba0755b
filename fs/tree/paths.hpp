#pragma once

#include <map>
#include <set>

#include "fs/meta/database.hpp"
#include "fs/tree/node.hpp"

namespace rsfs::tree {

// Finds the paths of some nodes. An inode knows only its newest name. If that one has been removed,
// every directory is searched, once for all the nodes, and without holding up other threads.
class PathFinder {
 public:
  PathFinder(meta::Database& database, std::set<NodeId> nodes)
      : database_(database), nodes_(std::move(nodes)) {}

  // A path of one of the nodes from the pool's root, with a leading slash. Nothing if it has no
  // name.
  Result<std::optional<std::string>> path_of(NodeId node);

 private:
  struct Name {
    InodeId directory{};
    std::string name;
  };

  Result<std::optional<Name>> find_name(NodeId node);
  Status search(Generation snapshot);

  meta::Database& database_;
  std::set<NodeId> nodes_;
  std::set<Generation> searched_;
  std::map<NodeId, Name> found_;
};

}  // namespace rsfs::tree
