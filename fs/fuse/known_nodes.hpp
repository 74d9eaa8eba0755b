#pragma once

#include <atomic>

#include "fs/fuse/lookup_counts.hpp"
#include "fs/tree/orphans.hpp"

namespace rsfs::fuse {

// The nodes that the kernel knows, which must live on when their last name goes. Thread-safe.
class KnownNodes {
 public:
  explicit KnownNodes(tree::Orphans& orphans) : orphans_(orphans) {}

  void remember(tree::NodeId node);
  [[nodiscard]] bool is_known(tree::NodeId node) const;
  // Deletes the node, if it has no name and this was the last of its count.
  Status forget(tree::NodeId node, std::uint64_t count);

  // Grows whenever a deletion ends.
  [[nodiscard]] std::uint64_t deletions() const { return deletions_ended_; }
  // Waits until as many deletions have ended as have begun by now.
  void await_deletions();

 private:
  tree::Orphans& orphans_;
  LookupCounts counts_;
  std::atomic<std::uint64_t> deletions_begun_ = 0;
  std::atomic<std::uint64_t> deletions_ended_ = 0;
};

}  // namespace rsfs::fuse
