// An admin who runs any command at any time, with any number of disks away, on pools that users
// fill. Only --force is never used, unless status advises it.

#include <algorithm>

#include "tests/sim/shell.hpp"
#include "tests/sim/simulation.hpp"
#include "tests/sim/truth.hpp"
#include "tests/support/rest.hpp"

namespace rsfs::test {
namespace {

constexpr int kRounds = 2;
constexpr std::array<pool::Shape, 7> kAdminShapes{
    {{1, 1}, {2, 1}, {2, 1}, {3, 1}, {2, 2}, {3, 2}, {4, 2}}};

class CarelessAdmin {
 public:
  struct Act {
    const char* name;
    unsigned weight;
    Status (CarelessAdmin::*run)();
  };
  static const std::array<Act, 12> kActs;

  CarelessAdmin(std::uint64_t seed, const Tracer& tracer, Tally& tally)
      : dice_(seed),
        tracer_(tracer),
        tally_(tally),
        site_(dice_.bits(), false, tracer),
        ledger_(dice_.bits()) {}

  Status run();

 private:
  Status perform(const Act& act);
  Status use_files();
  Status fill();
  Status use_snapshots();
  Status remount();
  Status let_time_pass();
  Status pull_disks();
  Status return_disk();
  Status insert_disk();
  Status give_command();
  Status ruin_blocks();
  Status look_at_status();
  Status stay_idle();

  Status bring_all_back();
  Status follow_advice();
  Status follow(const cli::Step& step, const jobs::PoolStatus& status);
  Status type(const std::string& line, jobs::Progress& progress);
  void mount();
  void fsync();
  void take_away(const std::string& path);
  void bring_back(const std::string& path);
  [[nodiscard]] bool is_taken_over(const std::string& path);
  [[nodiscard]] bool can_write() { return site_.is_open() && !site_.engine().read_only(); }
  std::string any_directory();
  std::uint64_t any_size() { return dice_.pick(std::array{7U, 8U, 8U, 8U, 12U}) * kMiB; }
  template <typename... Args>
  void trace(fmt::format_string<Args...> format, Args&&... args) {
    if (tracer_) tracer_(fmt::format(format, std::forward<Args>(args)...));
  }

  Dice dice_;
  const Tracer tracer_;
  Tally& tally_;
  Site site_;
  Ledger ledger_;
  std::map<std::string, Medium> away_;  // By the path that each was taken from.
  bool ruined_ = false;                 // Some blocks may be beyond repair.
};

const std::array<CarelessAdmin::Act, 12> CarelessAdmin::kActs{{
    {"using files", 18, &CarelessAdmin::use_files},
    {"filling the pool", 6, &CarelessAdmin::fill},
    {"using snapshots", 5, &CarelessAdmin::use_snapshots},
    {"mounting or unmounting", 7, &CarelessAdmin::remount},
    {"upkeep", 5, &CarelessAdmin::let_time_pass},
    {"pulling disks", 9, &CarelessAdmin::pull_disks},
    {"returning a disk", 7, &CarelessAdmin::return_disk},
    {"inserting an empty disk", 6, &CarelessAdmin::insert_disk},
    {"a command", 26, &CarelessAdmin::give_command},
    {"ruining blocks", 1, &CarelessAdmin::ruin_blocks},
    {"a check of status", 6, &CarelessAdmin::look_at_status},
    {"a check of quiet", 4, &CarelessAdmin::stay_idle},
}};

Status CarelessAdmin::run() {
  const pool::Shape shape = dice_.pick(kAdminShapes);
  for (auto left = shape.width() + dice_.pick(std::array{0U, 0U, 1U, 2U}); left > 0; --left)
    site_.new_disk(any_size());
  trace("== {}+{} on {} members", shape.k, shape.m, site_.paths().size());
  RSFS_TRY(site_.create(shape));
  for (int round = 0; round < kRounds; ++round) {
    mount();
    RSFS_TRY(perform({"using files", 0, &CarelessAdmin::use_files}));
    for (auto left = 4 + dice_.below(20); left > 0; --left)
      RSFS_TRY(perform(dice_.pick_by_weight(kActs)));
    RSFS_TRY(perform({"bringing the disks back", 0, &CarelessAdmin::bring_all_back}));
    RSFS_TRY(perform({"following the advice", 0, &CarelessAdmin::follow_advice}));
  }
  return {};
}

Status CarelessAdmin::perform(const Act& act) {
  trace("== {}", act.name);
  ++tally_[act.name];
  const bool may_crash = act.weight > 0 && act.run != &CarelessAdmin::look_at_status &&
                         act.run != &CarelessAdmin::stay_idle &&
                         act.run != &CarelessAdmin::pull_disks;
  const bool crashes = may_crash && dice_.percent(8);
  if (crashes) site_.schedule_crash(dice_.skewed(400));
  const Status status = (this->*act.run)();
  if (!status) return fail(status.code(), "{}: {}", act.name, status.error().text());
  if (!crashes) return {};

  trace("== power cut");
  site_.crash();
  site_.reboot(true);
  ledger_.forget_unsynced();
  if (dice_.percent(70)) mount();
  return {};
}

void CarelessAdmin::mount() {
  if (site_.is_open()) return;
  const Status mounted = site_.open(false, false);
  if (!mounted) trace("no mount: {}", mounted.error().text());
}

void CarelessAdmin::fsync() {
  if (site_.engine().commit() && !site_.crashed()) ledger_.acknowledge();
}

Status CarelessAdmin::use_files() {
  if (!can_write()) return {};
  tree::Tree& tree = site_.engine().tree();
  const int what = dice_.below(10);
  if (what < 5) ledger_.write_files(tree, dice_.skewed(8));
  if (what == 5 || what == 6) ledger_.write_metadata(tree, dice_.skewed(100));
  if (what == 7) ledger_.touch_files(tree);
  if (what > 7) ledger_.delete_files(tree, dice_.pick(std::array{10U, 50U, 100U}));
  if (dice_.percent(80)) fsync();
  return {};
}

// To the last byte of data, and then perhaps to the last record.
Status CarelessAdmin::fill() {
  if (!can_write()) return {};
  ledger_.write_files(site_.engine().tree(), SIZE_MAX);
  if (dice_.percent(50)) ledger_.write_metadata(site_.engine().tree(), 200);
  fsync();
  return {};
}

Status CarelessAdmin::use_snapshots() {
  if (!can_write()) return {};
  if (dice_.percent(70)) {
    ledger_.create_snapshot(site_.engine().tree(), [this] { return !site_.crashed(); });
  } else {
    (void)ledger_.delete_snapshots(site_.engine().tree());
  }
  return {};
}

Status CarelessAdmin::remount() {
  if (site_.is_open()) {
    jobs::Progress progress;
    (void)type("rsfs unmount pool", progress);
    if (dice_.percent(50)) return {};
  }
  mount();
  return {};
}

Status CarelessAdmin::let_time_pass() {
  if (site_.is_open()) leave_alone(site_.machine());
  return {};
}

// A disk leaves a bare mountpoint, or no directory at all; or it stays, and takes no more writes.
void CarelessAdmin::take_away(const std::string& path) {
  Machine& machine = site_.machine();
  if (away_.contains(path) || !machine.has(path)) return;
  const int how = dice_.below(10);
  trace("{} {}", path, how == 0 ? "fails every write" : "is pulled");
  if (how == 0) return machine.set_sickness(path, {.failed_writes = 100, .failed_syncs = 100});
  away_.emplace(path, machine.unplug(path));
  if (how > 3) machine.plug_bare(path);
}

Status CarelessAdmin::pull_disks() {
  const std::size_t count = dice_.percent(60) ? 1 : 1 + dice_.below(site_.paths().size());
  for (const std::string& path : dice_.sample(site_.paths(), count)) take_away(path);
  return dice_.percent(70) ? let_time_pass() : Status();
}

bool CarelessAdmin::is_taken_over(const std::string& path) {
  if (!site_.machine().has(path)) return false;
  const Drive drive = site_.machine().drive(path);
  return !drive.is_bare && !drive.medium.files("label").empty();
}

// A disk whose place the pool has given to another stays on the shelf.
void CarelessAdmin::bring_back(const std::string& path) {
  Machine& machine = site_.machine();
  if (machine.has(path)) machine.set_sickness(path, {});
  const auto disk = away_.extract(path);
  if (!disk || is_taken_over(path)) return;
  trace("{} returns", path);
  machine.plug(path, disk.mapped());
}

Status CarelessAdmin::return_disk() {
  if (!away_.empty() && !site_.crashed()) bring_back(std::string(dice_.pick(away_).first));
  return {};
}

Status CarelessAdmin::insert_disk() {
  for (const auto& [path, medium] : away_) {
    if (is_taken_over(path) || dice_.percent(30)) continue;
    Medium empty(any_size());
    if (dice_.percent(10)) empty.put("aquota.user", "stray");
    trace("{} gets a new disk", path);
    site_.machine().plug(path, std::move(empty));
  }
  return {};
}

// The pool knows only its members' mountpoints, so one that a former member has left is not used.
std::string CarelessAdmin::any_directory() {
  if (dice_.percent(75) && site_.paths().size() < 10) return site_.new_disk(any_size());
  std::string path = dice_.pick(site_.paths());
  if (!site_.machine().has(path) || !site_.machine().drive(path).is_bare) return path;
  const Result<cli::StatusView> view = view_status(site_);
  const bool is_member =
      !view || std::ranges::count(view->pool.members, path, &jobs::MemberStatus::path) > 0;
  return is_member ? path : site_.new_disk(any_size());
}

Status CarelessAdmin::type(const std::string& line, jobs::Progress& progress) {
  const bool unmounts = line.starts_with("rsfs unmount") && can_write();
  Status done = run_command(site_, line, progress);
  trace("$ {}: {}", line, done ? "done" : done.error().text());
  if (unmounts && done && !site_.crashed()) ledger_.acknowledge();
  if (!site_.is_open()) ledger_.forget_unsynced();
  return done;
}

Status CarelessAdmin::give_command() {
  const std::string disk = dice_.pick(site_.paths());
  const pool::Shape shape = dice_.pick(kAdminShapes);
  const std::array<std::function<std::string()>, 16> commands{
      [] { return "rsfs cancel pool"; },
      [] { return "rsfs wait pool"; },
      [&] { return "rsfs remove --dry-run pool " + disk; },
      [&] { return fmt::format("rsfs replace --dry-run pool {} {}", disk, any_directory()); },
      [] { return "rsfs-scrub pool"; },
      [] { return "rsfs-scrub --dry-run pool"; },
      [] { return "rsfs-scrub --rebuild pool"; },
      [] { return "rsfs-scrub --rebuild pool"; },
      [] { return "rsfs compact pool"; },
      [&] { return "rsfs add pool " + any_directory(); },
      [&] { return fmt::format("rsfs replace pool {} {}", disk, any_directory()); },
      [&] {
        return fmt::format("rsfs replace pool {0} {0}",
                           away_.empty() ? disk : dice_.pick(away_).first);
      },
      [&] { return "rsfs remove pool " + disk; },
      [&] { return fmt::format("rsfs reshape -k {} -m {} pool", shape.k, shape.m); },
      [&] { return "rsfs disk offline pool " + disk; },
      [&] { return "rsfs disk online pool " + disk; }};
  const std::string line = dice_.pick(commands)();

  const bool is_dry_run = line.find("--dry-run") != std::string::npos;
  if (is_dry_run) RSFS_TRY(stay_idle());  // Or it would be blamed for writes that were due.
  const Traffic before = site_.machine().traffic();
  for (int runs = dice_.percent(15) ? 2 : 1; runs > 0; --runs) {
    jobs::Progress progress;
    if (dice_.percent(20))
      site_.machine().set_interruption(dice_.skewed(300), [&] { progress.cancel(); });
    (void)type(line, progress);
    site_.machine().set_interruption(0, {});
    if (progress.cancelled() && !is_dry_run && dice_.percent(50)) {
      jobs::Progress unhindered;
      (void)type("rsfs cancel pool", unhindered);
    }
  }
  if (is_dry_run && site_.machine().traffic().changes != before.changes) {
    return fail(EIO, "a dry run has written to the disks");
  }
  for (const auto& [path, drive] : site_.machine().drives()) {
    if (drive.is_bare && !drive.medium.files().empty())
      return fail(EIO, "`{}` has written to the bare mountpoint {}", line, path);
  }
  return {};
}

// The same rows of one segment on every disk that is there: more than any parity can repair.
Status CarelessAdmin::ruin_blocks() {
  const std::string& first = dice_.pick(site_.paths());
  if (!site_.machine().has(first)) return {};
  const std::vector<std::string> shards = site_.machine().drive(first).medium.files("segments");
  if (shards.empty()) return {};
  const std::string& chosen = dice_.pick(shards);
  const std::string segment = chosen.substr(0, chosen.find('.'));
  ruined_ = true;
  for (const auto& [path, ignored] : site_.machine().drives()) {
    site_.machine().with(path, [&](Drive& drive) {
      for (const std::string& name : drive.medium.files(segment)) {
        SimulatedFile& file = *drive.medium.file(name).take();
        for (std::size_t block = 2; block < std::min<std::size_t>(14, file.blocks()); ++block)
          file.rot(block, Rot::kFlipped, dice_);
        file.uncache();
      }
    });
  }
  return {};
}

Status CarelessAdmin::look_at_status() {
  RSFS_TRY(let_time_pass());  // A mounted pool takes a moment to notice.
  const Result<cli::StatusView> view = view_status(site_);
  if (!view) return site_.open_copy({}) ? fail(EIO, "no status of a pool that opens") : Status();
  trace("{}", cli::status_text(*view, false));
  if (view->pool.state != jobs::PoolStatus::State::kHealthy && cli::next_steps(*view).empty()) {
    return fail(EIO, "no advice for a pool that is not healthy");
  }
  const auto is_sick = [](const auto& each) { return each.second.sickness.failed_writes > 0; };
  // A disk that will fail its next write looks like any other.
  if (std::ranges::any_of(site_.machine().drives(), is_sick)) return {};
  return check_status(view->pool, site_, ledger_, dice_, ruined_);
}

Status CarelessAdmin::stay_idle() {
  if (!site_.is_open() || comes_to_rest(site_.machine())) return {};
  return fail(EIO, "the idle pool never stops using its disks");
}

Status CarelessAdmin::bring_all_back() {
  for (const auto& [path, drive] : site_.machine().drives()) bring_back(path);
  while (!away_.empty()) bring_back(std::string(away_.begin()->first));
  RSFS_TRY(ledger_.verify(RSFS_TRY(site_.open_copy({}))->tree(), ruined_));

  // Now some may die for good, as far as status says that they may.
  RSFS_TRY(let_time_pass());
  const jobs::PoolStatus status = RSFS_TRY(view_status(site_)).pool;
  std::vector<std::string> members;
  for (const jobs::MemberStatus& member : status.members) {
    if (!member.is_lost()) members.push_back(member.path);
  }
  if (status.margin <= 0 || dice_.percent(50)) return {};
  for (const std::string& path :
       dice_.sample(members, 1 + dice_.below(static_cast<std::size_t>(status.margin)))) {
    trace("{} dies", path);
    site_.machine().unplug(path);
    site_.machine().plug_bare(path);
  }
  return {};
}

Status CarelessAdmin::follow(const cli::Step& step, const jobs::PoolStatus& status) {
  const auto says = [&](std::string_view words) {
    return step.text.find(words) != std::string::npos;
  };
  for (const jobs::MemberStatus& member : status.members) {
    const bool wants_disk = says("mount an empty one") || says("mount empty disks");
    if (wants_disk && member.is_lost() && !is_taken_over(member.path))
      site_.machine().plug(member.path, Medium(32 * kMiB));
  }
  if (says("or delete them and the snapshots")) {
    mount();
    if (!can_write()) return fail(EROFS, "the damaged files cannot be deleted");
    RSFS_TRY(ledger_.delete_snapshots(site_.engine().tree()));
    for (const jobs::DamagedRange& range : status.damage)
      (void)ledger_.delete_file(site_.engine().tree(), range.path.substr(1));
    RSFS_TRY(let_time_pass());
  }
  std::string line = step.command;
  if (line.ends_with("NEWDIR"))
    line.replace(line.rfind(' ') + 1, line.size(), site_.new_disk(32 * kMiB));
  jobs::Progress progress;
  return type(line, progress);
}

// Each time, the admin tries the commands from the top until one succeeds.
Status CarelessAdmin::follow_advice() {
  constexpr int kMostTries = 24;
  for (int tries = 0; tries < kMostTries; ++tries) {
    RSFS_TRY(let_time_pass());
    const cli::StatusView view = RSFS_TRY(view_status(site_));
    trace("{}", cli::status_text(view, false));
    if (view.pool.state == jobs::PoolStatus::State::kHealthy) {
      site_.keep_only(view.pool.members);
      RSFS_TRY(stay_idle());
      return check_status(RSFS_TRY(view_status(site_)).pool, site_, ledger_, dice_, ruined_);
    }
    for (const cli::Step& step : cli::next_steps(view)) {
      const bool is_rescue = step.command.find("OUTDIR") != std::string::npos ||
                             step.command.find("OLDDIR") != std::string::npos;
      if (!step.command.empty() && !is_rescue && follow(step, view.pool)) break;
    }
  }
  return fail(EIO, "it leads nowhere:\n{}", cli::status_text(RSFS_TRY(view_status(site_)), false));
}

}  // namespace

Status simulate_admin(std::uint64_t seed, const Tracer& tracer, Tally& tally) {
  return CarelessAdmin(seed, tracer, tally).run();
}

}  // namespace rsfs::test
