#pragma once

#include "fs/engine/engine.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {

using Paths = std::vector<std::string>;
using Outcome = jobs::ScrubReport::Outcome;
using PoolState = jobs::PoolStatus::State;
using MemberState = jobs::MemberStatus::State;

// An open pool on the simulated disks /0, /1 and so on, and the files that it should hold. What
// does not give a Result ends the test if it fails.
class TestPool {
 public:
  struct Setup {
    pool::Shape shape;
    std::vector<std::uint64_t> capacities;  // None: 16 MiB for each shard.
    bool threads = false;
  };

  explicit TestPool(const Setup& setup);
  TestPool(std::uint32_t k, std::uint32_t m) : TestPool(Setup{{k, m}}) {}
  TestPool(const TestPool&) = delete;
  TestPool& operator=(const TestPool&) = delete;
  ~TestPool();

  engine::Engine* operator->() { return engine_.get(); }
  engine::Engine& engine() { return *engine_; }
  tree::Tree& tree() { return engine_->tree(); }

  // Both use `options`.
  Status open();
  void remount();
  void close();
  void cut_power() { cut_power(machine->drives()); }
  // As if it had been when the drives were so.
  void cut_power(const Drives& drives);
  // An empty disk, which is not yet on the list in `options`.
  std::string new_disk(std::uint64_t capacity = 16 * kMiB);

  // Files are in the root directory. One that is written again is overwritten in place.
  tree::NodeId find(const std::string& name);
  Status try_write(const std::string& name, std::size_t size);
  void write(const std::string& name, std::size_t size) { must(try_write(name, size)); }
  void remove(const std::string& name);
  // Commits files of many sizes, about two segments' worth.
  void populate(const std::string& prefix = "file");
  // Writes until ENOSPC, and gives the names.
  std::vector<std::string> fill(std::size_t file_bytes);

  // Whether it holds just the files that it should, with their bytes.
  testing::AssertionResult intact() { return holds_files(engine_->tree()); }
  // Whether copies of the members do, after a power cut and each way of losing that many.
  testing::AssertionResult survives_losing(std::size_t count);

  Status run_until_idle() {
    jobs::Progress progress;
    return engine_->run_until_idle(progress);
  }
  // Whether the pool, left to itself, soon stops using the disks.
  testing::AssertionResult comes_to_rest();

  jobs::ScrubReport scrub(const jobs::ScrubOptions& scrub_options = {});
  jobs::MemberStatus member(const std::string& path);
  [[nodiscard]] std::size_t count(Event::Kind kind) const;
  // Of the files on all members whose names start so.
  [[nodiscard]] std::uint64_t stored_bytes(std::string_view prefix = "") const;
  // Spoils that many different blocks in each file of a member whose name starts so.
  void rot(const std::string& path, std::string_view prefix, std::size_t blocks);

  SeededDice dice;
  std::shared_ptr<Machine> machine;
  pool::Options options;
  std::map<std::string, std::string_view> files;

 private:
  testing::AssertionResult holds_files(tree::Tree& tree) const;

  int disks_made_ = 0;
  mutable std::mutex mutex_;  // Guards the events.
  std::vector<Event> events_;
  std::unique_ptr<engine::Engine> engine_;
};

}  // namespace rsfs::test
