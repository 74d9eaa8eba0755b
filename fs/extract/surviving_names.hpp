#pragma once

#include "fs/tree/names.hpp"

namespace rsfs::extract {

struct SurvivingNames {
  std::map<std::string, tree::NodeId> nodes;
  bool complete = false;
};

// What can still be known of a directory that cannot be listed, past the cookie `after`. Each name
// is recorded twice, by cookie and by name, and neither record needs the directory's own inode.
SurvivingNames find_surviving_names(meta::Database& database, tree::NodeId directory,
                                    std::uint64_t after);

}  // namespace rsfs::extract
