#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>

#include "fs/base/clock.hpp"
#include "fs/base/function_ref.hpp"
#include "fs/pool/options.hpp"
#include "tests/support/medium.hpp"
#include "tests/support/simulated_executor.hpp"

namespace rsfs::test {

// How a drive misbehaves. The numbers are percentages of its calls.
struct Sickness {
  unsigned failed_reads = 0;
  unsigned failed_writes = 0;  // Also of changes to names. Any part may have been written.
  unsigned failed_syncs = 0;   // What was dirty is lost, though the cache still shows it.
  unsigned lying_syncs = 0;    // The same, but the call succeeds.
  int error = EIO;             // Of a failed write or sync.
  std::uint64_t onset = 0;     // None of the above strikes before the drive's call of this number.
  Duration delay{};            // Added to each read and each step. With threads, it is real time.
  bool hung = false;           // Every call waits until this is cleared.
};

struct Traffic {
  std::uint64_t calls = 0;        // That would wake a sleeping disk.
  std::uint64_t reads_begun = 0;  // Counted even while the drive hangs.
  std::uint64_t changes = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::uint64_t bytes_prefetched = 0;
};

struct Drive {
  Medium medium;
  Sickness sickness;
  Traffic traffic;
  bool is_bare = false;  // A mountpoint with nothing mounted: a directory of the system's disk.
  std::string hardware;  // Of its own if empty.
};

using Drives = std::map<std::string, Drive>;  // By path.

// A computer with simulated disks. Thread-safe.
class Machine : public disk::Provider, public std::enable_shared_from_this<Machine> {
 public:
  // With `threads`, a pool on it gets real threads and real time, and its disks may hang. Without,
  // it gets the simulated executor, whose clock each call on a disk moves on.
  Machine(std::uint64_t seed, bool threads, const Drives& drives = {});

  // For a pool on these paths of this machine.
  pool::Options options(std::vector<std::string> paths);
  // Only without threads.
  SimulatedExecutor& executor() { return *simulated_; }

  Result<std::shared_ptr<disk::Disk>> open(const std::string& path, std::size_t members) override;

  // In place of any drive at that path. Those who hold the old one get EIO from then on.
  void plug(const std::string& path, Medium medium);
  void plug_bare(const std::string& path);
  // The drive loses power, and its path is no more.
  Medium unplug(const std::string& path);

  [[nodiscard]] bool has(const std::string& path) const;

  // No call on any disk is in progress during `action`.
  void with(const std::string& path, FunctionRef<void(Drive&)> action);
  void set_sickness(const std::string& path, const Sickness& sickness);
  // Copies, as they are now.
  [[nodiscard]] Drive drive(const std::string& path) const;
  [[nodiscard]] Drives drives() const;
  [[nodiscard]] Traffic traffic() const;

  // A step is a call that writes or syncs. `alarm` gets a copy of the drives after that many more
  // steps, and the machine runs on: the copy is what a crash at that moment would have found.
  using Alarm = std::function<void(Drives)>;
  void set_alarm(std::uint64_t steps, Alarm alarm);
  // Calls `interrupt`, which must not use the machine, after that many more steps.
  void set_interruption(std::uint64_t steps, std::function<void()> interrupt);
  [[nodiscard]] std::uint64_t steps() const;

  // Gets a line for each step.
  void set_tracer(std::function<void(const std::string&)> tracer) { tracer_ = std::move(tracer); }

 private:
  class Handle;

  // A drive for as long as it stays plugged in.
  struct Bay : Drive {
    std::uint64_t device = 0;
    bool unplugged = false;
    std::map<const Handle*, disk::LockMode> locks;
  };

  void plug_locked(const std::string& path, const Drive& drive);
  [[nodiscard]] Drives drives_locked() const;
  void take_step();

  const std::shared_ptr<SimulatedExecutor> simulated_;  // Null with threads.
  std::function<void(const std::string&)> tracer_;

  mutable std::mutex mutex_;  // Guards all below, and every Bay.
  std::condition_variable changed_;
  Dice dice_;
  std::map<std::string, std::shared_ptr<Bay>> bays_;
  std::uint64_t devices_ = 0;
  std::uint64_t steps_ = 0;
  std::uint64_t alarm_step_ = 0;
  Alarm alarm_;
  std::uint64_t interruption_step_ = 0;
  std::function<void()> interrupt_;
};

}  // namespace rsfs::test
