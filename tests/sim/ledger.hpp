#pragma once

#include <map>
#include <set>

#include "fs/engine/engine.hpp"
#include "tests/support/dice.hpp"

namespace rsfs::test {

// Users who write each file once, and fill a pool, whatever it answers. It remembers what the pool
// has promised to keep. An operation that is refused is no error here.
class Ledger {
 public:
  explicit Ledger(std::uint64_t seed) : dice_(seed) {}

  void write_files(tree::Tree& tree, std::size_t count);
  // Files with large xattrs, which stand for a great many names.
  void write_metadata(tree::Tree& tree, std::size_t count);
  void touch_files(tree::Tree& tree);
  void delete_files(tree::Tree& tree, unsigned percent);
  Status delete_file(tree::Tree& tree, const std::string& name);

  // These two commit. `counts` says whether the disks were still taking writes when that ended.
  void create_snapshot(tree::Tree& tree, FunctionRef<bool()> counts);
  Status delete_snapshots(tree::Tree& tree);

  // A commit has succeeded.
  void acknowledge();
  // What was not acknowledged may be gone.
  void forget_unsynced() { unsynced_.clear(); }

  // Every acknowledged file and snapshot must read back. With `may_be_damaged`, a read may fail,
  // but must give no wrong byte.
  [[nodiscard]] Status verify(tree::Tree& tree, bool may_be_damaged) const;

 private:
  struct File {
    std::string_view contents;
    std::string_view xattr;
  };
  using Files = std::map<std::string, File>;

  Status write(tree::Tree& tree, const File& file);
  std::string_view any_bytes(std::size_t size);

  Dice dice_;
  std::uint64_t names_made_ = 0;
  Files durable_;
  Files unsynced_;
  std::map<std::string, Files> snapshots_;
};

// The names in the pool's root directory, or none if they cannot be read.
std::vector<std::string> list_root(tree::Tree& tree);

}  // namespace rsfs::test
