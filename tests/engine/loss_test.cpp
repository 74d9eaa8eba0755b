// Damage beyond what the parity can repair.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

// More rows of one shard than its inner parity can repair, and fewer than it has.
void spoil_rows(TestPool& pool, const std::string& path) {
  pool.machine->with(path, [&](Drive& drive) {
    Paths shards = drive.medium.files("segments");
    const auto size = [&](const std::string& name) {
      return must(drive.medium.file(name))->size();
    };
    SimulatedFile& file = *must(drive.medium.file(std::ranges::max(shards, {}, size)));
    for (std::size_t block = 5; block < 25; ++block) file.rot(block, Rot::kFlipped, pool.dice);
    file.uncache();
  });
}

struct DeadDiskAndBadRows : testing::Test {
  DeadDiskAndBadRows() {
    pool.populate();
    pool.close();
    old = pool.machine->unplug("/0");
    spoil_rows(pool, "/1");
    must(pool.open());
  }

  void replace() {
    pool.options.paths.front() = pool.new_disk();
    jobs::Progress progress;
    must(pool->replace("/0", pool.options.paths.front(), progress));
  }

  TestPool pool{2, 1};
  Medium old;
};

TEST_F(DeadDiskAndBadRows, ReplaceProtectsTheRestAndThePoolComesToRest) {
  replace();
  const jobs::PoolStatus status = pool->status();
  EXPECT_EQ(status.margin, 1);
  EXPECT_EQ(status.members.size(), 3U);
  EXPECT_EQ(status.state, PoolState::kFailed);
  EXPECT_TRUE(pool.comes_to_rest());
  EXPECT_EQ(pool.member("/3").checksum_errors, 0U);

  for (const jobs::DamagedRange& range : status.damage) {
    if (pool.files.contains(range.path.substr(1))) pool.remove(range.path.substr(1));
  }
  EXPECT_NE(pool.scrub().outcome, Outcome::kDamaged);
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST_F(DeadDiskAndBadRows, TheReplacedDiskGivesTheLostRowsBackIfItTurnsUp) {
  replace();
  ASSERT_FALSE(pool.intact());
  pool.machine->plug("/found", old);
  jobs::Progress progress;
  EXPECT_TRUE(fails(pool->scrub({.salvage = {pool.new_disk()}}, progress), EINVAL, "never been"));
  EXPECT_NE(pool.scrub({.salvage = {"/found"}}).outcome, Outcome::kDamaged);
  EXPECT_EQ(pool.machine->drive("/found").traffic.changes, 0U);
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Loss, CancellingAReplaceKeepsTheOldFilesOfRowsThatCouldNotBeRead) {
  TestPool pool(1, 1);
  for (const char* prefix : {"a", "b", "c"}) pool.populate(prefix);
  pool.close();
  spoil_rows(pool, "/0");
  spoil_rows(pool, "/1");
  must(pool.open());
  const std::string path = pool.new_disk();
  jobs::Progress progress;
  pool.machine->set_tracer([&](const std::string&) {
    if (pool.count(Event::Kind::kDamageUnrepairable) > 0) progress.cancel();
  });
  ASSERT_TRUE(fails(pool->replace("/0", path, progress), ECANCELED));
  pool.machine->set_tracer({});
  EXPECT_TRUE(fails(pool->scheduler().cancel(0), EBUSY, "could not be read"));

  std::vector<std::string> kept;
  for (const std::string& name : pool.machine->drive(path).medium.files("segments")) {
    if (pool.machine->drive("/0").medium.file(name)) kept.push_back("/0/" + name);
  }
  ASSERT_EQ(kept.size(), 1U);
  pool.machine->unplug(path);
  (void)pool.run_until_idle();
  pool.machine->set_tracer([&](const std::string& step) {
    EXPECT_TRUE(step != kept.front() + ": rename" && step != kept.front() + ": remove") << step;
  });
  must(pool->scheduler().cancel(0));
  (void)pool.run_until_idle();
  pool.machine->set_tracer({});
}

TEST(Loss, AReshapeThatLostRowsHoldUpComesToRest) {
  TestPool pool({{2, 1}, std::vector(4, 16 * kMiB)});
  pool.populate();
  pool.close();
  for (const std::string& path : pool.options.paths) spoil_rows(pool, path);
  must(pool.open());
  jobs::Progress progress;
  EXPECT_TRUE(fails(pool->reshape({3, 1}, progress), EIO));
  EXPECT_TRUE(pool.comes_to_rest());
}

// /0 has the start of a shard that was still being written when it left. Only /1 has the rest.
TEST(Loss, ADiskThatAloneHasTheEndOfAnOpenSegmentIsNotTakenOver) {
  TestPool pool({{1, 1}, std::vector(3, 64 * kMiB)});
  pool.machine->with("/2", [](Drive& drive) { drive.medium.fill(32 * kMiB); });
  pool.write("file", 300 * kKiB);
  must(pool->commit());
  const Medium early = pool.machine->unplug("/0");
  pool.write("file", 700 * kKiB);
  must(pool->commit());
  Drives drives = pool.machine->drives();
  drives["/0"].medium = early;
  drives["/1"].medium = Medium(64 * kMiB);
  pool.cut_power(drives);
  pool.options.adopt = true;
  EXPECT_TRUE(fails(pool.open(), ENXIO, "none was taken over"));
  EXPECT_TRUE(pool.machine->drive("/1").medium.files().empty());
}

TEST(Loss, ALiveDiskIsNotErasedWhileSomeOfItsRowsCannotBeRead) {
  TestPool pool(1, 1);
  pool.write("file", 200 * kKiB);
  pool.remount();
  spoil_rows(pool, "/0");
  spoil_rows(pool, "/1");
  jobs::Progress progress;
  must(pool->replace("/0", pool.new_disk(), progress));
  EXPECT_EQ(pool->status().members.size(), 2U);
  EXPECT_FALSE(pool.machine->drive("/0").medium.files("segments").empty());
}

struct TooManyLost : testing::TestWithParam<bool> {
  TooManyLost() {
    pool.populate();
    pool.remount();
    for (const char* path : {"/0", "/1"}) {
      old.push_back(pool.machine->unplug(path));
      pool.machine->plug(path, Medium());
    }
    (void)pool.run_until_idle();
  }

  // In the mounted pool, or in one that is opened for it.
  jobs::ScrubReport force_rebuild() {
    if (!GetParam()) {
      pool.options.force = pool.options.adopt = true;
      must(pool.open());
      pool.options.force = pool.options.adopt = false;
    }
    return pool.scrub({.rebuild = true, .force = true});
  }

  TestPool pool{3, 1};
  std::vector<Medium> old;
};
INSTANTIATE_TEST_SUITE_P(Mounted, TooManyLost, testing::Bool());

TEST_P(TooManyLost, TheLossCanBeAcceptedAndWritingGoesOn) {
  EXPECT_EQ(pool.scrub({.rebuild = true}).missing_members.size(), 2U);
  EXPECT_TRUE(pool.machine->drive("/0").medium.files().empty());

  const jobs::ScrubReport report = force_rebuild();
  ASSERT_FALSE(report.damage.empty());
  EXPECT_TRUE(pool.comes_to_rest());
  for (const jobs::DamagedRange& range : report.damage) {
    if (pool.files.contains(range.path.substr(1))) pool.remove(range.path.substr(1));
  }
  pool.populate("later");
  EXPECT_NE(pool.scrub().outcome, Outcome::kDamaged);
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST_P(TooManyLost, OneOfTheOldDisksUndoesTheLoss) {
  ASSERT_FALSE(force_rebuild().damage.empty());
  pool.machine->plug("/found", old.front());
  EXPECT_NE(pool.scrub({.salvage = {"/found"}}).outcome, Outcome::kDamaged);
  EXPECT_TRUE(pool.survives_losing(1));
}

}  // namespace
}  // namespace rsfs::test
