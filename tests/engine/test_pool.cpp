#include "tests/engine/test_pool.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <numeric>

#include "fs/base/random.hpp"
#include "tests/support/open_when_free.hpp"
#include "tests/support/picture.hpp"
#include "tests/support/rest.hpp"

namespace rsfs::test {

TestPool::TestPool(const Setup& setup)
    : machine(std::make_shared<Machine>(dice.bits(), setup.threads)) {
  replay_random_bits(dice.bits());
  set_log_sink([](Priority, std::string_view) {});
  std::vector<std::uint64_t> capacities = setup.capacities;
  if (capacities.empty()) capacities.assign(setup.shape.width(), 16 * kMiB);
  options = machine->options({});
  for (const std::uint64_t capacity : capacities) options.paths.push_back(new_disk(capacity));

  options.on_event = [this](const Event& event) {
    const std::lock_guard lock(mutex_);
    events_.push_back(event);
  };
  must(engine::Engine::create(options, setup.shape));
  must(open());
}

// Lets the threads that wait for a hung disk end.
TestPool::~TestPool() {
  for (const auto& [path, drive] : machine->drives()) machine->set_sickness(path, {});
}

Status TestPool::open() {
  engine_.reset();
  engine_ = RSFS_TRY(open_when_free(options));
  return {};
}

void TestPool::close() { must(std::exchange(engine_, nullptr)->close()); }

void TestPool::remount() {
  close();
  must(open());
}

void TestPool::cut_power(const Drives& drives) {
  RSFS_ASSERT(!drives.empty());
  engine_.reset();
  for (auto [path, drive] : drives) {
    drive.medium.cut_power(dice);
    machine->plug(path, drive.medium);
  }
}

std::string TestPool::new_disk(std::uint64_t capacity) {
  std::string path = fmt::format("/{}", disks_made_++);
  machine->plug(path, Medium(capacity));
  return path;
}

tree::NodeId TestPool::find(const std::string& name) {
  return must(tree().names.lookup(tree::kRootNode, name)).id;
}

Status TestPool::try_write(const std::string& name, std::size_t size) {
  if (!files.contains(name)) {
    RSFS_TRY(tree().names.create(tree::kRootNode, name, {S_IFREG | 0644}, {}));
    files[name] = {};
  }
  RSFS_ASSERT(size >= files[name].size());
  const std::string_view bytes = noise(dice.below(kNoiseBytes - size + 1), size);
  RSFS_TRY(tree().files.write(find(name), 0, as_bytes(bytes)));
  files[name] = bytes;
  return {};
}

void TestPool::remove(const std::string& name) {
  const tree::NodeId node = find(name);
  must(tree().names.unlink(tree::kRootNode, name));
  must(tree().orphans.release(node));
  files.erase(name);
}

void TestPool::populate(const std::string& prefix) {
  const std::size_t k = engine_->status().shape.k;
  for (const std::size_t size : {100'000U * k, 1UL, 4096UL, 5000UL, 400'000U * k, 300UL}) {
    write(fmt::format("{}-{}", prefix, size), size);
  }
  must(engine_->commit());
}

std::vector<std::string> TestPool::fill(std::size_t file_bytes) {
  std::vector<std::string> names;
  while (true) {
    const std::string name = fmt::format("{:x}", dice.bits());
    const Status status = try_write(name, file_bytes);
    if (status.code() == ENOSPC) return names;
    must(status);
    names.push_back(name);
  }
}

testing::AssertionResult TestPool::holds_files(tree::Tree& tree) const {
  const auto items = must(tree.names.list(tree::kRootNode, 2, files.size() + 1));
  if (items.size() != files.size()) {
    return testing::AssertionFailure() << items.size() << " names, not " << files.size();
  }
  for (const tree::DirectoryItem& item : items) {
    if (!files.contains(item.name)) return testing::AssertionFailure() << item.name << " is there";
    const std::string_view expected = files.at(item.name);
    const auto found = read_range(tree, item.id, 0, expected.size() + 1);
    if (!found) return testing::AssertionFailure() << item.name << ": " << found.error().text();
    if (*found != expected) return testing::AssertionFailure() << item.name << " has wrong bytes";
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult TestPool::survives_losing(std::size_t count) {
  std::vector<char> lost(options.paths.size());
  std::fill_n(lost.begin(), count, 1);
  Drives all = machine->drives();
  for (auto& [path, drive] : all) drive.medium.cut_power(dice);
  do {
    Drives left;
    Paths gone;
    for (std::size_t i = 0; i < lost.size(); ++i) {
      const std::string& path = options.paths[i];
      if (lost[i] != 0) gone.push_back(path);
      if (lost[i] == 0) left[path] = all.at(path);
    }
    pool::Options reading = std::make_shared<Machine>(0, false, left)->options(options.paths);
    reading.read_only = true;
    const auto copy = engine::Engine::open(reading);
    auto result =
        copy ? holds_files((*copy)->tree()) : testing::AssertionFailure() << copy.error().text();
    if (!result) return result << fmt::format(", without {}", fmt::join(gone, " "));
  } while (std::prev_permutation(lost.begin(), lost.end()));
  return testing::AssertionSuccess();
}

testing::AssertionResult TestPool::comes_to_rest() {
  if (test::comes_to_rest(*machine)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the idle pool never stops using its disks";
}

jobs::ScrubReport TestPool::scrub(const jobs::ScrubOptions& scrub_options) {
  jobs::Progress progress;
  return must(engine_->scrub(scrub_options, progress));
}

jobs::MemberStatus TestPool::member(const std::string& path) {
  for (const jobs::MemberStatus& each : engine_->status().members) {
    if (each.path == path) return each;
  }
  throw std::runtime_error(path + " is not a member");
}

std::size_t TestPool::count(Event::Kind kind) const {
  const std::lock_guard lock(mutex_);
  return static_cast<std::size_t>(std::ranges::count(events_, kind, &Event::kind));
}

std::uint64_t TestPool::stored_bytes(std::string_view prefix) const {
  std::uint64_t sum = 0;
  for (auto& [path, drive] : machine->drives()) {
    for (const std::string& name : drive.medium.files(prefix)) {
      sum += must(drive.medium.file(name))->size();
    }
  }
  return sum;
}

void TestPool::rot(const std::string& path, std::string_view prefix, std::size_t blocks) {
  machine->with(path, [&](Drive& drive) {
    for (const std::string& name : drive.medium.files(prefix)) {
      SimulatedFile& file = *must(drive.medium.file(name));
      std::vector<std::size_t> all(file.blocks());
      std::iota(all.begin(), all.end(), 0);
      for (const std::size_t block : dice.sample(all, std::min(blocks, all.size()))) {
        file.rot(block, dice.percent(50) ? Rot::kFlipped : Rot::kUnreadable, dice);
      }
      file.uncache();
    }
  });
}

}  // namespace rsfs::test
