#pragma once

#include <vector>

#include "buffer.hpp"
#include "planner.hpp"

namespace rsfs::codec {

// What a call needs beside the shards. Each thread keeps its own, so that warm calls neither
// allocate nor contend.
struct Workspace {
  static Workspace& of_this_thread() {
    thread_local Workspace workspace;
    return workspace;
  }

  std::vector<const Byte*> sources;
  std::vector<Byte*> targets;
  std::vector<Role> roles;
  Buffer rows;     // of the transforms
  Buffer staging;  // padded copies of shards that are shorter than a granule
};

}  // namespace rsfs::codec
