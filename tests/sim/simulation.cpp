#include "tests/sim/simulation.hpp"

#include <fmt/format.h>

#include <future>

#include "fs/base/random.hpp"
#include "tests/sim/faults.hpp"
#include "tests/sim/site.hpp"
#include "tests/support/workload.hpp"

namespace rsfs::test {
namespace {

using jobs::Progress;
using jobs::ScrubReport;

constexpr int kCrashesPerRun = 12;
constexpr std::size_t kMostMembers = 8;
constexpr std::array<pool::Shape, 7> kShapes{
    {{1, 1}, {2, 1}, {2, 1}, {2, 2}, {4, 2}, {1, 2}, {3, 2}}};

class Simulation {
 public:
  struct Activity {
    const char* name;
    unsigned weight;
    std::uint64_t steps;  // About the most that it takes: a crash is aimed within them.
    Status (Simulation::*run)();
  };
  static const std::array<Activity, 14> kActivities;

  Simulation(std::uint64_t seed, const Tracer& tracer, Tally& tally)
      : dice_(seed),
        tracer_(tracer),
        tally_(tally),
        site_(dice_.bits(), seed % 8 == 0, tracer),
        faults_(dice_.bits()) {}

  Status run();

 private:
  Status create();
  Status perform(const Activity& activity, unsigned crash_percent);
  [[nodiscard]] bool starved(std::size_t members) const;
  [[nodiscard]] bool starved() const { return starved(site_.paths().size()); }
  [[nodiscard]] bool is_fair_refusal(const Activity& activity, const Error& error) const;
  Status recover();
  Status check_consistency();
  Status check_losses();

  Status work();
  Status fsync();
  Status create_snapshot();
  Status delete_snapshot();
  Status run_until_idle();
  Status remount();
  Status inject_fault();
  Status scrub();
  Status rebuild();
  Status compact();
  Status add();
  Status replace();
  Status remove();
  Status reshape();

  std::string any_member();
  std::size_t staying_members();
  Status run_long(FunctionRef<Status(Progress&)> task);
  Status change_members(FunctionRef<Status(Progress&)> task);
  std::string new_disk() {
    return site_.new_disk(dice_.pick(std::array{16U, 16U, 20U, 32U}) * kMiB);
  }
  [[nodiscard]] bool troubled() const { return faults_.hurt() > 0 || faults_.crowded(); }
  engine::Engine& engine() { return site_.engine(); }

  void acknowledge() {
    if (!site_.crashed()) workload_->acknowledge();
  }

  template <typename... Args>
  void trace(fmt::format_string<Args...> format, Args&&... args) {
    if (tracer_) tracer_(fmt::format(format, std::forward<Args>(args)...));
  }

  Dice dice_;
  const Tracer tracer_;
  Tally& tally_;
  Site site_;
  Faults faults_;
  std::optional<Workload> workload_;
  std::size_t budget_ = 0;       // The least m that any segment may have been written with.
  std::size_t least_width_ = 0;  // Of the shapes that the pool has had since it was last whole.
  const char* doing_ = "";
};

const std::array<Simulation::Activity, 14> Simulation::kActivities{{
    {"writing", 40, 60, &Simulation::work},
    {"fsync", 16, 30, &Simulation::fsync},
    {"snapshot creation", 3, 30, &Simulation::create_snapshot},
    {"snapshot deletion", 2, 40, &Simulation::delete_snapshot},
    {"upkeep", 5, 100, &Simulation::run_until_idle},
    {"unmount", 2, 200, &Simulation::remount},
    {"a fault", 12, 1, &Simulation::inject_fault},
    {"scrub", 3, 100, &Simulation::scrub},
    {"rebuild", 4, 400, &Simulation::rebuild},
    {"compact", 3, 200, &Simulation::compact},
    {"add", 2, 80, &Simulation::add},
    {"replace", 2, 400, &Simulation::replace},
    {"remove", 2, 400, &Simulation::remove},
    {"reshape", 2, 400, &Simulation::reshape},
}};

// Redundancy that upkeep has yet to restore is all that may be wrong.
Status sound(ScrubReport report) {
  std::erase_if(report.problems, [](const std::string& problem) {
    return problem.ends_with("has yet to catch up") || problem.ends_with("shape asks for");
  });
  if (!report.damage.empty()) return fail(EIO, "scrub finds {} lost", report.damage[0].path);
  if (!report.problems.empty()) return fail(EIO, "scrub: {}", fmt::join(report.problems, "; "));
  return {};
}

bool is_leaving(const jobs::MemberStatus& member) {
  return member.state == jobs::MemberStatus::State::kLeaving;
}

Status Simulation::run() {
  RSFS_TRY(create());
  for (int crash = 0; crash < kCrashesPerRun; ++crash) {
    while (!site_.crashed()) RSFS_TRY(perform(dice_.pick_by_weight(kActivities), 10));
    ++tally_[doing_];
    const bool cut_power = dice_.percent(85);
    trace("== {} during {}", cut_power ? "power cut" : "kill", doing_);
    site_.reboot(cut_power);
    if (dice_.percent(15)) RSFS_TRY(inject_fault());
    RSFS_TRY(perform({"recovery", 0, 200, &Simulation::recover}, 20));
  }
  return {};
}

Status Simulation::create() {
  const pool::Shape shape = dice_.pick(kShapes);
  budget_ = shape.m;
  least_width_ = shape.width();
  for (auto left = shape.width() + dice_.pick(std::array{0U, 0U, 1U, 2U}); left > 0; --left) {
    new_disk();
  }
  trace("== {}+{} on {} members, threads: {}", shape.k, shape.m, site_.paths().size(),
        site_.threads());
  RSFS_TRY(site_.create(shape));
  RSFS_TRY(site_.open(false, false));
  const std::uint64_t write_bytes = dice_.pick(std::array{8U, 64U, 256U, 256U, 700U}) * kKiB;
  workload_.emplace(dice_.bits(), Workload::Limits{write_bytes, 3 * write_bytes}, engine());
  workload_->may_be_full = [this] { return faults_.crowded(); };
  workload_->tracer = tracer_;
  return {};
}

Status Simulation::perform(const Activity& activity, unsigned crash_percent) {
  trace("== {}", activity.name);
  doing_ = activity.name;
  if (dice_.percent(crash_percent)) {
    const std::uint64_t steps = activity.steps * site_.paths().size() / 4 + 1;
    site_.schedule_crash(dice_.percent(50) ? dice_.skewed(steps) : 1 + dice_.below(steps));
  }
  const Status status = (this->*activity.run)();
  if (status) return {};
  if (is_fair_refusal(activity, status.error())) {
    site_.crash();  // It is open whether the refused change has been made.
    return {};
  }
  return fail(status.code(), "{}: {}", activity.name, status.error().text());
}

// Whether there may be no room for a commit. With threads, more can be on its way to a member as
// it fills than its ballast holds, and with only m+1 in use the metadata has nowhere else to go.
bool Simulation::starved(std::size_t members) const {
  const bool none_to_spare = members <= budget_ + 1 + faults_.hurt();
  return faults_.starved() || (faults_.crowded() && site_.threads() && none_to_spare);
}

// For want of space, or where k < m, of half of the members.
bool Simulation::is_fair_refusal(const Activity& activity, const Error& error) const {
  if (error.code == ENOSPC) {
    return activity.run == &Simulation::create_snapshot ? faults_.crowded() : starved();
  }
  const bool outvoted = error.message.find("more than half of the members") != std::string::npos;
  return outvoted && 2 * faults_.hurt() > least_width_;
}

Status Simulation::recover() {
  RSFS_TRY(site_.open(false, false));
  // The crash may have come before a new disk was made a member.
  if (engine().read_only() && starved(engine().status().members.size())) {
    faults_.free_space(site_.machine(), site_.paths());
    RSFS_TRY(site_.open(false, false));
  }
  if (engine().read_only()) {
    const jobs::PoolStatus status = engine().status();
    const bool majority = 2 * faults_.hurt() < status.shape.width();
    if (majority) return fail(EROFS, "read-only: {}", status.read_only_reason);
    RSFS_TRY(workload_->recognise(engine()));
    trace("== forced, since {}", status.read_only_reason);
    RSFS_TRY(site_.open(false, true));
  }
  Model state = RSFS_TRY(workload_->recognise(engine()));
  if (site_.crashed()) return {};
  workload_->resume(std::move(state));
  site_.forget_strangers();
  return check_consistency();
}

Status Simulation::check_consistency() {
  Progress progress;
  const ScrubReport report = RSFS_TRY(engine().scrub({.dry_run = true}, progress));
  return sound(report);
}

Status Simulation::check_losses() {
  RSFS_TRY(fsync());
  const auto lost = dice_.sample(site_.paths(), engine().status().shape.m);
  trace("== without {}", fmt::join(lost, " "));
  return workload_->verify(*RSFS_TRY(site_.open_copy(lost)));
}

Status Simulation::work() {
  for (auto left = dice_.skewed(16); left > 0 && !site_.crashed(); --left) {
    RSFS_TRY(workload_->step(engine()));
  }
  return {};
}

Status Simulation::fsync() {
  if (starved() && engine().commit().code() == ENOSPC) {
    faults_.free_space(site_.machine(), site_.paths());
  }
  RSFS_TRY(engine().commit());
  acknowledge();
  return {};
}

Status Simulation::create_snapshot() {
  if (RSFS_TRY(workload_->create_snapshot(engine()))) acknowledge();
  return {};
}

Status Simulation::delete_snapshot() {
  if (RSFS_TRY(workload_->delete_snapshot(engine()))) acknowledge();
  return run_until_idle();
}

Status Simulation::run_until_idle() {
  if (!site_.threads() && dice_.percent(50)) {
    site_.machine().executor().run_for(std::chrono::milliseconds(dice_.skewed(8000)));
    return {};
  }
  return run_long([&](Progress& progress) { return engine().run_until_idle(progress); });
}

Status Simulation::remount() {
  RSFS_TRY(site_.close());
  acknowledge();
  if (site_.crashed()) return {};
  return perform({"recovery", 0, 200, &Simulation::recover}, 10);
}

Status Simulation::inject_fault() {
  const std::string& path = dice_.pick(site_.paths());
  if (site_.machine().has(path)) {
    Medium copy = site_.machine().drive(path).medium;
    copy.cut_power(dice_);
    copy.unfill();
    if (!site_.crashed()) faults_.remember(path, std::move(copy));
  }
  trace("{}", faults_.inject(site_.machine(), site_.paths(), budget_));
  return {};
}

// With threads, files are used meanwhile. A pool that lacks members or space may refuse.
Status Simulation::run_long(FunctionRef<Status(Progress&)> task) {
  Progress progress;
  auto result = std::async(site_.threads() ? std::launch::async : std::launch::deferred,
                           [&] { return task(progress); });
  if (site_.threads()) RSFS_TRY(work());
  const Status status = result.get();
  if (!status) trace("refused: {}", status.error().text());
  return troubled() ? Status() : status;
}

Status Simulation::scrub() {
  ScrubReport report;
  RSFS_TRY(run_long([&](Progress& progress) -> Status {
    report = RSFS_TRY(engine().scrub({}, progress));
    return {};
  }));
  if (troubled()) report.problems.clear();  // Such as repairs that a sick disk refused.
  return sound(report);
}

// Makes the pool whole, and shows that it is.
Status Simulation::rebuild() {
  faults_.relent(site_.machine(), site_.paths());
  Progress progress;
  Status idle = engine().run_until_idle(progress);
  // A migration stops if an earlier fault puts a member out meanwhile, and is to be run again.
  if (idle.is(ErrorKind::kTryAgain)) idle = engine().run_until_idle(progress);
  RSFS_TRY(idle);
  ScrubReport report = RSFS_TRY(engine().scrub({.rebuild = true}, progress));
  // What an interrupted scrub had passed may have been hurt since.
  if (report.resumed) report = RSFS_TRY(engine().scrub({.rebuild = true}, progress));
  RSFS_TRY(sound(report));
  for (const jobs::MemberStatus& member : engine().status().members) {
    if (!member.reason.empty()) return fail(EIO, "{} stays out: {}", member.path, member.reason);
  }
  if (report.outcome == ScrubReport::Outcome::kDamaged) {
    return fail(EIO, "scrub repairs {} of {} bad blocks, and misses [{}]: {}",
                report.repaired_blocks, report.bad_blocks, fmt::join(report.missing_members, " "),
                fmt::join(report.problems, "; "));
  }
  RSFS_TRY(engine().run_until_idle(progress));
  const jobs::PoolStatus status = engine().status();
  if (status.state != jobs::PoolStatus::State::kHealthy) return fail(EIO, "still not healthy");
  if (site_.crashed()) return {};
  faults_.forgive();
  budget_ = status.shape.m;
  least_width_ = status.shape.width();
  site_.forget_strangers();
  return check_losses();
}

Status Simulation::compact() {
  return run_long([&](Progress& progress) { return engine().compact(progress); });
}

Status Simulation::change_members(FunctionRef<Status(Progress&)> task) {
  RSFS_TRY(run_long(task));
  if (site_.crashed()) return {};
  site_.forget_strangers();
  return troubled() ? Status() : check_losses();
}

Status Simulation::add() {
  if (staying_members() >= kMostMembers) return remove();
  const std::string path = new_disk();
  return change_members([&](Progress&) -> Status {
    RSFS_TRY(engine().add({path}));
    return {};
  });
}

// The pool's threads may drop one that is leaving at any moment.
std::string Simulation::any_member() {
  auto members = engine().status().members;
  if (site_.threads()) std::erase_if(members, is_leaving);
  return dice_.pick(members).path;
}

std::size_t Simulation::staying_members() {
  auto members = engine().status().members;
  std::erase_if(members, is_leaving);
  return members.size();
}

Status Simulation::replace() {
  const std::string old_path = any_member();
  const std::string path = new_disk();
  trace("{} by {}", old_path, path);
  return change_members(
      [&](Progress& progress) { return engine().replace(old_path, path, progress); });
}

Status Simulation::remove() {
  const std::string path = any_member();
  if (staying_members() <= engine().status().shape.width()) return add();
  trace("{}", path);
  return change_members([&](Progress& progress) { return engine().remove(path, progress); });
}

Status Simulation::reshape() {
  const pool::Shape shape = dice_.pick(kShapes);
  if (shape.width() > staying_members() || shape.m < faults_.hurt()) return {};
  budget_ = std::min<std::size_t>(budget_, shape.m);
  least_width_ = std::min<std::size_t>(least_width_, shape.width());
  trace("to {}+{}", shape.k, shape.m);
  return change_members([&](Progress& progress) { return engine().reshape(shape, progress); });
}

}  // namespace

Status simulate_crashes(std::uint64_t seed, const Tracer& tracer, Tally& tally) {
  return Simulation(seed, tracer, tally).run();
}

}  // namespace rsfs::test
