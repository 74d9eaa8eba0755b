#include "tests/sim/faults.hpp"

#include <algorithm>

namespace rsfs::test {

std::string Faults::inject(Machine& machine, const std::vector<std::string>& members,
                           std::size_t budget) {
  struct Kind {
    unsigned weight;
    std::string (Faults::*inject)(Machine&, const std::string&);
  };
  static constexpr std::array<Kind, 6> kKinds{{{5, &Faults::rot},
                                               {2, &Faults::lose_file},
                                               {7, &Faults::sicken},
                                               {6, &Faults::vanish},
                                               {2, &Faults::roll_back},
                                               {2, &Faults::wipe}}};
  std::string path = dice_.pick(members);
  // A full disk has lost nothing, so it is outside the budget.
  if (machine.has(path) && dice_.percent(10)) return path + " " + fill(machine, path);
  if (hurt_.size() >= budget) path = dice_.pick(hurt_);
  if (std::ranges::find(members, path) == members.end()) return path + " is a member no more";
  hurt_.insert(path);
  if (machine.has(path))
    return path + " " + (this->*dice_.pick_by_weight(kKinds).inject)(machine, path);
  machine.plug(path, vanished_.at(path));
  return path + " returns";
}

std::string Faults::rot(Machine& machine, const std::string& path) {
  std::string what = "rots:";
  machine.with(path, [&](Drive& drive) {
    const auto names = drive.medium.files(dice_.pick(std::array{"", "label", "logs", "segments"}));
    for (std::uint64_t left = names.empty() ? 0 : dice_.skewed(40); left > 0; --left) {
      const std::string& name = dice_.pick(names);
      SimulatedFile& file = *drive.medium.file(name).take();
      if (file.blocks() == 0) continue;
      const std::size_t block = dice_.below(file.blocks());
      file.rot(block, dice_.pick(kRots), dice_);
      what += fmt::format(" {}@{}", name, block);
    }
    if (dice_.percent(70)) drive.medium.uncache_all();
  });
  return what;
}

std::string Faults::lose_file(Machine& machine, const std::string& path) {
  std::string what = "has no file to lose";
  machine.with(path, [&](Drive& drive) {
    Medium& medium = drive.medium;
    const std::vector<std::string> names = medium.files();
    if (names.empty()) return;
    const std::string& name = dice_.pick(names);
    SimulatedFile& file = *medium.file(name).take();
    const int how = dice_.below(3);
    if (how == 0) file.truncate(dice_.below(file.size() + 1));
    if (how == 1) file = *medium.file(dice_.pick(names)).take();
    if (how == 2) medium.remove(name).take();
    what = fmt::format(
        "has {} {}", name,
        std::array{"cut short", "overwritten", "deleted"}[static_cast<std::size_t>(how)]);
  });
  return what;
}

std::string Faults::sicken(Machine& machine, const std::string& path) {
  const unsigned rate = dice_.pick(std::array{3U, 20U, 100U});
  const std::array<std::pair<const char*, Sickness>, 6> kinds{{
      {"fails reads", {.failed_reads = rate}},
      {"fails writes", {.failed_writes = rate}},
      {"fails syncs", {.failed_syncs = rate}},
      {"finds at a sync that it is full", {.failed_syncs = rate, .error = ENOSPC}},
      {"loses writes", {.lying_syncs = rate}},
      {"dies", {.failed_reads = 100, .failed_writes = 100, .failed_syncs = 100}},
  }};
  const auto& kind = dice_.pick(kinds);
  if (kind.second.error == ENOSPC) filled_.insert(path);
  machine.with(path, [&](Drive& drive) {
    drive.sickness = kind.second;
    drive.sickness.onset = drive.traffic.calls + dice_.skewed(100);
  });
  return fmt::format("{} ({}%)", kind.first, rate);
}

std::string Faults::vanish(Machine& machine, const std::string& path) {
  vanished_[path] = machine.unplug(path);
  return "vanishes";
}

std::string Faults::roll_back(Machine& machine, const std::string& path) {
  if (!old_copies_.contains(path)) return vanish(machine, path);
  machine.plug(path, old_copies_.at(path));
  return "is swapped for an old copy of itself";
}

std::string Faults::wipe(Machine& machine, const std::string& path) {
  machine.plug(path, Medium(machine.unplug(path).space().total_bytes));
  return "is wiped";
}

std::string Faults::fill(Machine& machine, const std::string& path) {
  filled_.insert(path);
  const std::uint64_t spare_bytes = dice_.skewed(kMiB) - 1;
  machine.with(path, [&](Drive& drive) { drive.medium.fill(spare_bytes); });
  return fmt::format("is filled but for {} bytes", spare_bytes);
}

void Faults::relent(Machine& machine, const std::vector<std::string>& members) {
  for (const std::string& path : members) {
    if (!machine.has(path)) machine.plug(path, vanished_.at(path));
    machine.set_sickness(path, {});
  }
  free_space(machine, members);
}

void Faults::free_space(Machine& machine, const std::vector<std::string>& members) {
  for (const std::string& path : members) {
    if (!machine.has(path)) continue;
    machine.with(path, [](Drive& drive) {
      if (drive.sickness.error == ENOSPC) drive.sickness = {};
      drive.medium.unfill();
    });
  }
}

bool Faults::starved() const {
  return std::ranges::any_of(filled_, [&](const std::string& path) {
    return filled_.count(path) > 1 || hurt_.contains(path);
  });
}

void Faults::forgive() {
  hurt_.clear();
  filled_.clear();
}

}  // namespace rsfs::test
