#include "tests/sim/site.hpp"

#include <algorithm>

#include "tests/support/open_when_free.hpp"

namespace rsfs::test {

Site::Site(std::uint64_t seed, bool threads, std::function<void(const std::string&)> tracer)
    : dice_(seed), threads_(threads), tracer_(std::move(tracer)) {
  boot({});
}

void Site::boot(const Drives& drives) {
  machine_ = std::make_shared<Machine>(dice_.bits(), threads_, drives);
  machine_->set_tracer(tracer_);
  if (!threads_) machine_->executor().fire_timers_during_sleep(true);
  crashed_ = false;
}

std::string Site::new_disk(std::uint64_t capacity) {
  paths_.push_back(fmt::format("/disk{}", disks_made_++));
  machine_->plug(paths_.back(), Medium(capacity));
  if (crashed_) wreck_.emplace(paths_.back(), Drive{Medium(capacity)});
  return paths_.back();
}

void Site::keep_only(const std::vector<jobs::MemberStatus>& members) {
  std::erase_if(paths_, [&](const std::string& path) {
    return std::ranges::find(members, path, &jobs::MemberStatus::path) == members.end();
  });
}

pool::Options Site::options() { return machine_->options(dice_.sample(paths_, paths_.size())); }

Status Site::create(pool::Shape shape) {
  RSFS_TRY(engine::Engine::create(options(), shape));
  return {};
}

Status Site::open(bool read_only, bool force) {
  engine_.reset();
  pool::Options wanted = options();
  wanted.read_only = read_only;
  wanted.force = force;
  engine_ = RSFS_TRY(open_when_free(wanted));
  return {};
}

Status Site::close() { return std::exchange(engine_, nullptr)->close(); }

void Site::schedule_crash(std::uint64_t steps) {
  machine_->set_alarm(steps, [this](Drives drives) {
    if (crashed_) return;
    if (tracer_) tracer_("CRASH");
    wreck_ = std::move(drives);
    crashed_ = true;
  });
}

void Site::crash() {
  machine_->set_alarm(0, {});
  if (!crashed_) wreck_ = machine_->drives();
  crashed_ = true;
}

void Site::reboot(bool cut_power) {
  Drives drives = std::move(wreck_);
  engine_.reset();
  if (cut_power) {
    for (auto& [path, drive] : drives) drive.medium.cut_power(dice_);
  }
  boot(drives);
}

Result<std::unique_ptr<engine::Engine>> Site::open_copy(const std::vector<std::string>& lost,
                                                        bool read_only) {
  Drives drives = machine_->drives();
  for (const std::string& path : lost) drives.erase(path);
  for (auto& [path, drive] : drives) drive.medium.cut_power(dice_);
  pool::Options options = std::make_shared<Machine>(0, false, drives)->options(paths_);
  options.read_only = read_only;
  return engine::Engine::open(options);
}

}  // namespace rsfs::test
