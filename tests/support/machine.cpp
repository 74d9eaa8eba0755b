#include "tests/support/machine.hpp"

#include <thread>

namespace rsfs::test {

class Machine::Handle final : public disk::Disk {
 public:
  Handle(std::shared_ptr<Machine> machine, std::shared_ptr<Bay> bay, const std::string& path)
      : machine_(std::move(machine)),
        bay_(std::move(bay)),
        identity_{path,
                  bay_->device,
                  2,
                  ::geteuid(),

                  bay_->is_bare ? "/" : path,
                  bay_->hardware.empty() ? path : bay_->hardware} {}

  ~Handle() override {
    const std::lock_guard lock(machine_->mutex_);
    bay_->locks.erase(this);
  }

  [[nodiscard]] const disk::Identity& identity() const override { return identity_; }

  Status create(const std::string& name) override {
    return change_names("create", name, [&] { return medium().create(name); });
  }
  Status allocate(const std::string& name, std::uint64_t bytes) override {
    return change_names("allocate", name, [&] { return medium().allocate(name, bytes); });
  }
  Status truncate(const std::string& name, std::uint64_t bytes) override {
    return change_names("truncate", name, [&]() -> Status {
      RSFS_TRY(medium().file(name))->truncate(bytes);
      return {};
    });
  }
  Status rename(const std::string& from, const std::string& to) override {
    return change_names("rename", to, [&] { return medium().rename(from, to); });
  }
  Status remove(const std::string& name) override {
    return change_names("remove", name, [&] { return medium().remove(name); });
  }
  Status make_directory(const std::string& name) override {
    return change_names("mkdir", name, [&] { return medium().make_directory(name); });
  }

  Status write(const std::string& name, std::uint64_t offset, Bytes bytes) override {
    const auto what = machine_->tracer_ ? fmt::format("write {}+{}", offset, bytes.size()) : "";
    return step(what, name, [&]() -> Status {
      bay_->traffic.bytes_written += bytes.size();
      take_time(time_to_transfer(bytes.size()));
      if (!strikes(sickness().failed_writes)) return medium().write(name, offset, bytes);
      RSFS_TRY(medium().write(name, offset, bytes.first(dice().below(bytes.size() + 1))));
      return injected(name);
    });
  }

  Status sync(const std::string& name) override {
    return step("sync", name, [&]() -> Status {
      SimulatedFile& file = *RSFS_TRY(medium().file(name));
      take_time(kSeekTime);
      const bool fails = strikes(sickness().failed_syncs);
      if (fails || strikes(sickness().lying_syncs)) {
        file.fail_sync(dice());
      } else {
        file.sync();
      }
      return fails ? injected(name) : Status();
    });
  }

  Status sync_directory(const std::string& name) override {
    return step("sync directory", name, [&] {
      return strikes(sickness().failed_syncs) ? injected(name) : medium().sync_directory(name);
    });
  }

  Result<std::size_t> read(const std::string& name, std::uint64_t offset,
                           MutableBytes out) override {
    {
      const std::lock_guard lock(machine_->mutex_);
      ++bay_->traffic.reads_begun;
    }
    wait_out_delay();
    const auto lock = RSFS_TRY(enter_to_read(name));
    take_time(time_to_transfer(out.size()));
    const std::size_t count = RSFS_TRY(RSFS_TRY(medium().file(name))->read(offset, out));
    bay_->traffic.bytes_read += count;
    return count;
  }

  // Every third block counts as cached, so that both ways of reading are used.
  bool read_cached(const std::string& name, std::uint64_t offset, MutableBytes out) override {
    const std::lock_guard lock(machine_->mutex_);
    const bool is_well = !bay_->unplugged && !sickness().hung && sickness().failed_reads == 0 &&
                         sickness().delay == Duration{};
    if (!is_well || offset / kBlockBytes % 3 != 0) return false;
    const auto file = medium().file(name);
    const auto count = file ? (*file)->read(offset, out) : file.error();
    if (!count || *count != out.size()) return false;
    ++bay_->traffic.calls;
    ++bay_->traffic.reads_begun;
    bay_->traffic.bytes_read += *count;
    return true;
  }

  Result<std::uint64_t> size(const std::string& name) override {
    const auto lock = RSFS_TRY(enter_to_read(name));
    return RSFS_TRY(medium().file(name))->size();
  }

  Result<std::vector<std::string>> list(const std::string& name) override {
    const auto lock = RSFS_TRY(enter_to_read(name));
    return medium().list(name);
  }

  void prefetch(const std::string& /*name*/, std::uint64_t /*offset*/,
                std::uint64_t bytes) override {
    const auto lock = enter();
    bay_->traffic.bytes_prefetched += bytes;
  }

  void uncache(const std::string& name) override {
    const auto lock = enter();
    if (!lock) return;
    if (const auto file = medium().file(name)) (*file)->uncache();
  }

  Result<disk::Space> space() override {
    const auto lock = RSFS_TRY(wait_for_drive());
    return medium().space();
  }

  Status lock(disk::LockMode wanted) override {
    const auto lock = RSFS_TRY(wait_for_drive());
    bay_->locks.erase(this);
    for (const auto& [holder, held] : bay_->locks) {
      if (held == disk::LockMode::kExclusive || wanted == disk::LockMode::kExclusive) {
        return fail(EWOULDBLOCK);
      }
    }
    bay_->locks[this] = wanted;
    return {};
  }

  Result<std::uint64_t> presence() override {
    const auto lock = RSFS_TRY(wait_for_drive());
    return medium().top_changes();
  }

 private:
  using Held = std::unique_lock<std::mutex>;

  static constexpr Duration kSeekTime = std::chrono::milliseconds(4);

  static Duration time_to_transfer(std::size_t bytes) {
    return bytes * std::chrono::nanoseconds(6);
  }
  void take_time(Duration duration) {
    if (machine_->simulated_) machine_->simulated_->advance(duration);
  }
  void wait_out_delay() {
    Held lock(machine_->mutex_);
    const Duration delay = sickness().delay;
    lock.unlock();
    take_time(delay);
    if (!machine_->simulated_) std::this_thread::sleep_for(delay);
  }

  Medium& medium() { return bay_->medium; }
  const Sickness& sickness() { return bay_->sickness; }
  Dice& dice() { return machine_->dice_; }
  bool strikes(unsigned percent) {
    return percent != 0 && bay_->traffic.calls >= sickness().onset && dice().percent(percent);
  }
  Status injected(const std::string& name) {
    return fail(sickness().error, "{}/{}: an injected fault", identity_.path, name);
  }

  Result<Held> wait_for_drive() {
    Held lock(machine_->mutex_);
    machine_->changed_.wait(lock, [&] { return !sickness().hung || bay_->unplugged; });
    if (bay_->unplugged) return fail(EIO, "{}: unplugged", identity_.path);
    return lock;
  }

  Result<Held> enter() {
    Held lock = RSFS_TRY(wait_for_drive());
    ++bay_->traffic.calls;
    return lock;
  }

  Result<Held> enter_to_read(const std::string& name) {
    Held lock = RSFS_TRY(enter());
    if (strikes(sickness().failed_reads)) return fail(EIO, "{}: an injected fault", name);
    return lock;
  }

  Status step(std::string_view what, const std::string& name, FunctionRef<Status()> action) {
    wait_out_delay();
    const auto lock = RSFS_TRY(enter());
    ++bay_->traffic.changes;
    Status status = action();
    if (machine_->tracer_) {
      machine_->tracer_(fmt::format("{}/{}: {}{}", identity_.path, name, what,
                                    status ? "" : ": " + status.error().text()));
    }
    machine_->take_step();
    return status;
  }

  Status change_names(std::string_view what, const std::string& name,
                      FunctionRef<Status()> action) {
    return step(what, name,
                [&] { return strikes(sickness().failed_writes) ? injected(name) : action(); });
  }

  const std::shared_ptr<Machine> machine_;
  const std::shared_ptr<Bay> bay_;
  const disk::Identity identity_;
};

Machine::Machine(std::uint64_t seed, bool threads, const Drives& drives)
    : simulated_(threads ? nullptr : std::make_shared<SimulatedExecutor>()), dice_(seed) {
  for (const auto& [path, drive] : drives) plug_locked(path, drive);
}

pool::Options Machine::options(std::vector<std::string> paths) {
  pool::Options options{.paths = std::move(paths), .disks = shared_from_this()};
  if (simulated_) options.executor = simulated_;
  return options;
}

Result<std::shared_ptr<disk::Disk>> Machine::open(const std::string& path,
                                                  std::size_t /*members*/) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return !bays_.contains(path) || !bays_.at(path)->sickness.hung; });
  if (!bays_.contains(path)) return fail(ENOENT, "{}: No such file or directory", path);
  return std::make_shared<Handle>(shared_from_this(), bays_.at(path), path);
}

void Machine::plug_locked(const std::string& path, const Drive& drive) {
  std::shared_ptr<Bay>& bay = bays_[path];
  if (bay) bay->unplugged = true;
  bay = std::make_shared<Bay>(Bay{drive, ++devices_});
  changed_.notify_all();
}

void Machine::plug(const std::string& path, Medium medium) {
  const std::lock_guard lock(mutex_);
  plug_locked(path, {std::move(medium)});
}

void Machine::plug_bare(const std::string& path) {
  const std::lock_guard lock(mutex_);
  plug_locked(path, {.medium = Medium(kGiB), .is_bare = true, .hardware = "system"});
}

Medium Machine::unplug(const std::string& path) {
  const std::lock_guard lock(mutex_);
  const std::shared_ptr<Bay> bay = bays_.at(path);
  bays_.erase(path);
  bay->unplugged = true;
  bay->medium.cut_power(dice_);
  changed_.notify_all();
  return bay->medium;
}

bool Machine::has(const std::string& path) const {
  const std::lock_guard lock(mutex_);
  return bays_.contains(path);
}

void Machine::with(const std::string& path, FunctionRef<void(Drive&)> action) {
  const std::lock_guard lock(mutex_);
  Drive& drive = *bays_.at(path);
  action(drive);
  RSFS_ASSERT(!simulated_ || !drive.sickness.hung);
  changed_.notify_all();
}

void Machine::set_sickness(const std::string& path, const Sickness& sickness) {
  with(path, [&](Drive& drive) { drive.sickness = sickness; });
}

Drive Machine::drive(const std::string& path) const {
  const std::lock_guard lock(mutex_);
  return static_cast<const Drive&>(*bays_.at(path));
}

Drives Machine::drives_locked() const {
  Drives copies;
  for (const auto& [path, bay] : bays_) copies.emplace(path, static_cast<const Drive&>(*bay));
  return copies;
}

Drives Machine::drives() const {
  const std::lock_guard lock(mutex_);
  return drives_locked();
}

Traffic Machine::traffic() const {
  const std::lock_guard lock(mutex_);
  Traffic sum;
  for (const auto& [path, bay] : bays_) {
    sum.calls += bay->traffic.calls;
    sum.reads_begun += bay->traffic.reads_begun;
    sum.changes += bay->traffic.changes;
    sum.bytes_read += bay->traffic.bytes_read;
    sum.bytes_written += bay->traffic.bytes_written;
    sum.bytes_prefetched += bay->traffic.bytes_prefetched;
  }
  return sum;
}

void Machine::set_alarm(std::uint64_t steps, Alarm alarm) {
  const std::lock_guard lock(mutex_);
  alarm_step_ = steps_ + steps;
  alarm_ = std::move(alarm);
}

void Machine::set_interruption(std::uint64_t steps, std::function<void()> interrupt) {
  const std::lock_guard lock(mutex_);
  interruption_step_ = steps_ + steps;
  interrupt_ = std::move(interrupt);
}

std::uint64_t Machine::steps() const {
  const std::lock_guard lock(mutex_);
  return steps_;
}

void Machine::take_step() {
  if (++steps_ == alarm_step_ && alarm_) std::exchange(alarm_, {})(drives_locked());
  if (steps_ == interruption_step_ && interrupt_) interrupt_();
}

}  // namespace rsfs::test
