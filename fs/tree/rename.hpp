#pragma once

#include "fs/tree/directory.hpp"

namespace rsfs::tree {

// One rename within a transaction. `from` and `to` are the same object if the directory is the
// same; saving them is left to the caller.
struct Rename {
  meta::Transaction& transaction;
  Orphans& orphans;
  Directory& from;
  Directory& to;
  RenameFlags flags;
  Caller caller;
  Timestamp now;

  // False if the two names are one node's, so that there was nothing to do.
  Result<bool> run(std::string_view from_name, std::string_view to_name);

 private:
  Status check_outside(const Directory& destination, const Node& moved) const;
  Status exchange(Child& source, Child& target);
  Status overwrite(Child& target, Node& moved);
  Status vacate(const Child& source);
};

}  // namespace rsfs::tree
