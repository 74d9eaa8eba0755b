#pragma once

#include <set>

#include "tests/support/machine.hpp"

namespace rsfs::test {

// Harms disks, but never more of them than the pool should survive: until the pool has been made
// whole again, every fault falls on the same few.
class Faults {
 public:
  explicit Faults(std::uint64_t seed) : dice_(seed) {}

  // One fault on one of `members`, such that at most `budget` are hurt. Says what it did.
  std::string inject(Machine& machine, const std::vector<std::string>& members, std::size_t budget);
  // Keeps a copy of a member, for a later fault to put in its place.
  void remember(const std::string& path, Medium medium) { old_copies_[path] = std::move(medium); }

  // Brings back the members that vanished, ends every sickness, and frees the space that other
  // programs took. What was lost or rotten stays so.
  void relent(Machine& machine, const std::vector<std::string>& members);
  void free_space(Machine& machine, const std::vector<std::string>& members);
  // The pool is whole again.
  void forgive();

  [[nodiscard]] std::size_t hurt() const { return hurt_.size(); }
  // Whether another program has filled a disk.
  [[nodiscard]] bool crowded() const { return !filled_.empty(); }
  // Whether a full disk may also have lost its ballast, and so has no room even for a commit.
  [[nodiscard]] bool starved() const;

 private:
  std::string rot(Machine& machine, const std::string& path);
  std::string lose_file(Machine& machine, const std::string& path);
  std::string sicken(Machine& machine, const std::string& path);
  std::string vanish(Machine& machine, const std::string& path);
  std::string roll_back(Machine& machine, const std::string& path);
  std::string wipe(Machine& machine, const std::string& path);
  std::string fill(Machine& machine, const std::string& path);

  Dice dice_;
  std::set<std::string> hurt_;
  std::multiset<std::string> filled_;
  std::map<std::string, Medium> vanished_;  // As each was when it last vanished.
  std::map<std::string, Medium> old_copies_;
};

}  // namespace rsfs::test
