#pragma once

#include "tests/support/workload.hpp"

namespace rsfs::test {

// What came of one operation.
struct Attempt {
  std::string description;
  Status actual;
  int expected = 0;
  bool needs_space = false;
};

// Each operation draws its arguments, and is applied both to the tree and to the model.
class Operations {
 public:
  Operations(tree::Tree& tree, Model& model, Dice& dice, const Workload::Limits& limits)
      : tree_(tree), model_(model), dice_(dice), limits_(limits) {}

  // Any but the two below.
  Attempt any();
  Attempt create_snapshot();
  Attempt delete_snapshot();

 private:
  // A regular file, live or in a snapshot.
  struct Source {
    tree::NodeId id{};
    Contents contents;
  };

  Attempt create();
  Attempt link();
  Attempt remove();
  Attempt rename();
  Attempt release();
  Attempt set_attributes();
  Attempt set_xattr();
  Attempt remove_xattr();
  Attempt write();
  Attempt truncate();
  Attempt allocate();
  Attempt clone();
  Attempt read();

  Place any_place();
  Place used_place();
  InodeId any_file();
  Source any_source();
  std::uint64_t any_offset(const Contents& contents);
  std::uint64_t any_length();
  Timestamp any_time();
  Contents& change_contents(InodeId file);

  tree::Tree& tree_;
  Model& model_;
  Dice& dice_;
  const Workload::Limits& limits_;
};

}  // namespace rsfs::test
