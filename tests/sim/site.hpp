#pragma once

#include <atomic>

#include "fs/engine/engine.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {

// A machine that crashes and boots again, and the pool that is open on it.
class Site {
 public:
  Site(std::uint64_t seed, bool threads, std::function<void(const std::string&)> tracer);

  Machine& machine() { return *machine_; }
  engine::Engine& engine() { return *engine_; }
  [[nodiscard]] bool is_open() const { return engine_ != nullptr; }
  [[nodiscard]] bool threads() const { return threads_; }

  // The directories that are members, or may be.
  [[nodiscard]] const std::vector<std::string>& paths() const { return paths_; }
  // Plugs in an empty disk, which counts as a member until forget_strangers() finds otherwise.
  std::string new_disk(std::uint64_t capacity);
  void forget_strangers() { keep_only(engine_->status().members); }
  void keep_only(const std::vector<jobs::MemberStatus>& members);

  pool::Options options();

  Status create(pool::Shape shape);
  Status open(bool read_only, bool force);
  Status close();

  // The crash comes after that many more steps. Whatever is in progress then runs on, unaware,
  // but nothing that it does from then on will count.
  void schedule_crash(std::uint64_t steps);
  void crash();  // Now, unless it has come.
  [[nodiscard]] bool crashed() const { return crashed_; }
  // After a crash. If the power stays on, so do the caches, and what is dirty in them.
  void reboot(bool cut_power);

  // Opens what a power cut now would leave of the members that are not `lost`.
  Result<std::unique_ptr<engine::Engine>> open_copy(const std::vector<std::string>& lost,
                                                    bool read_only = true);

 private:
  void boot(const Drives& drives);

  Dice dice_;
  const bool threads_;
  const std::function<void(const std::string&)> tracer_;
  std::vector<std::string> paths_;
  int disks_made_ = 0;
  Drives wreck_;  // As the crash found them. Set before crashed_.
  std::atomic<bool> crashed_ = false;
  std::shared_ptr<Machine> machine_;
  std::unique_ptr<engine::Engine> engine_;
};

}  // namespace rsfs::test
