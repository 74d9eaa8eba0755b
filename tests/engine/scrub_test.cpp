#include <algorithm>
#include <future>

#include "tests/engine/test_pool.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

using namespace std::chrono_literals;

// Spoils the same run of blocks in every shard of the first segment: too many for any parity.
void ruin_part_of_a_segment(TestPool& pool) {
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [&](Drive& drive) {
      SimulatedFile& file = *must(drive.medium.file(drive.medium.files("segments").at(0)));
      for (std::size_t block = 10; block < 26; ++block) file.rot(block, Rot::kFlipped, pool.dice);
      file.uncache();
    });
  }
}

TEST(Scrub, ReadsTheDisksAndNotTheCache) {
  for (const char* prefix : {"segments", "logs", "label"}) {
    SCOPED_TRACE(prefix);
    TestPool pool(2, 1);
    pool.populate();
    EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
    pool.populate("cached");
    pool.remount();
    pool.machine->with("/1", [&](Drive& drive) {
      for (const std::string& name : drive.medium.files(prefix)) {
        drive.medium.put(name, drive.medium.contents(name));
        SimulatedFile& file = *must(drive.medium.file(name));
        if (file.blocks() > 1) file.rot(1, Rot::kFlipped, pool.dice);
      }
    });
    EXPECT_EQ(pool.scrub().outcome, Outcome::kRepaired);
    EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
  }
}

TEST(Scrub, ADryRunFindsWhatAScrubThenRepairs) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  pool.rot("/0", "", 3);
  pool.options.read_only = true;
  must(pool.open());
  const std::uint64_t steps = pool.machine->steps();
  const jobs::ScrubReport found = pool.scrub({.dry_run = true});
  EXPECT_EQ(found.outcome, Outcome::kDamaged);
  EXPECT_GT(found.bad_blocks, 10U);
  EXPECT_EQ(found.repaired_blocks, 0U);
  EXPECT_EQ(pool.machine->steps(), steps);

  pool.options.read_only = false;
  pool.remount();
  EXPECT_EQ(pool.scrub().outcome, Outcome::kRepaired);
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Scrub, WhatAReadFindsIsRepairedWithoutOne) {
  TestPool pool(2, 1);
  pool.populate();
  pool.remount();
  pool.rot("/0", "segments", SIZE_MAX);
  EXPECT_TRUE(pool.intact());
  const jobs::MemberStatus rotten = pool.member("/0");
  EXPECT_GT(rotten.checksum_errors, 0U);
  EXPECT_GT(rotten.read_errors, 0U);
  const std::uint64_t before = pool.scrub({.dry_run = true}).bad_blocks;
  must(pool.run_until_idle());
  EXPECT_LT(pool.scrub({.dry_run = true}).bad_blocks, before);
  EXPECT_GT(pool.count(Event::Kind::kDamageRepaired), 0U);
}

TEST(Scrub, OneRunRestoresAShardFileThatWasDeletedWhileItWasBeingWritten) {
  TestPool pool(2, 1);
  pool.write("file", 100'000);
  must(pool->commit());
  pool.machine->with(
      "/1", [](Drive& drive) { must(drive.medium.remove(drive.medium.files("segments").at(0))); });
  EXPECT_EQ(pool.scrub().outcome, Outcome::kRepaired);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Scrub, NeverRunsAheadOfItsLimit) {
  TestPool pool(2, 1);
  pool.populate();
  const std::uint64_t bytes = pool.stored_bytes("segments");
  const Instant start = pool.machine->executor().now();
  EXPECT_GE(pool.scrub({.bytes_per_second = 2 * bytes}).bytes_read, bytes * 9 / 10);
  EXPECT_GT(pool.machine->executor().now() - start, 450ms);
}

TEST(Scrub, FilesAreServedWhileItRunsAndItGoesOnAfterACancelAndARemount) {
  TestPool pool({.shape = {2, 1}, .threads = true});
  for (const char* prefix : {"a", "b", "c", "d"}) pool.populate(prefix);
  const jobs::ScrubReport whole = pool.scrub();
  jobs::Progress progress;
  auto running = std::async(std::launch::async, [&] {
    return pool->scrub({.bytes_per_second = whole.bytes_read / 4}, progress);
  });
  ASSERT_TRUE(eventually(
      [&] { return progress.status() && progress.status()->done_bytes > whole.bytes_read / 3; }));
  EXPECT_TRUE(pool.intact());
  EXPECT_EQ(pool->status().work.value().name, "scrub");
  progress.cancel();
  EXPECT_EQ(must(running.get()).outcome, Outcome::kCancelled);

  pool.remount();
  const jobs::ScrubReport rest = pool.scrub();
  EXPECT_TRUE(rest.resumed);
  EXPECT_LT(rest.bytes_read, whole.bytes_read * 9 / 10);
  EXPECT_FALSE(pool.scrub().resumed);
}

class InterruptedScrub : public testing::Test {
 protected:
  InterruptedScrub() {
    for (int i = 0; i < 8; ++i) pool_.populate(std::to_string(i));
    pool_.remount();
    pool_.machine->with("/1", [&](Drive& drive) {
      const std::vector<std::string> shards = drive.medium.files("segments");
      const auto by_name = [](const std::string& path) { return path.substr(path.rfind('/')); };
      SimulatedFile& file = *must(drive.medium.file(std::ranges::min(shards, {}, by_name)));
      file.rot(3, Rot::kFlipped, pool_.dice);
      file.uncache();
    });
  }

  // Scrubs at 1 MiB a second, and calls `midway` when a part has been read.
  jobs::ScrubReport scrub(const std::function<void(jobs::Progress&)>& midway) {
    jobs::Progress progress;
    const auto timer = pool_.machine->executor().make_timer("midway");
    const Instant due = pool_.machine->executor().now() + 4s;
    timer->start([&]() -> std::optional<Duration> {
      if (pool_.machine->executor().now() < due) return 100ms;
      midway(progress);
      return std::nullopt;
    });
    timer->wake();
    pool_.machine->executor().fire_timers_during_sleep(true);
    jobs::ScrubReport report = must(pool_->scrub({.bytes_per_second = kMiB}, progress));
    pool_.machine->executor().fire_timers_during_sleep(false);
    timer->stop();
    return report;
  }

  Medium pull() {
    Medium medium = pool_.machine->unplug("/1");
    must(pool_.run_until_idle());
    return medium;
  }

  TestPool pool_{{.shape = {2, 1}, .capacities = std::vector(3, 32 * kMiB)}};
};

TEST_F(InterruptedScrub, RemembersWhatItRepaired) {
  ASSERT_EQ(scrub([](jobs::Progress& progress) { progress.cancel(); }).repaired_blocks, 1U);
  pool_.remount();
  const jobs::ScrubReport rest = pool_.scrub();
  EXPECT_TRUE(rest.resumed);
  EXPECT_EQ(std::pair(rest.outcome, rest.repaired_blocks), std::pair(Outcome::kRepaired, 1UL));
}

TEST_F(InterruptedScrub, StartsAgainIfADiskThatItSkippedIsBack) {
  const Medium medium = pull();
  ASSERT_EQ(scrub([](jobs::Progress& progress) { progress.cancel(); }).outcome,
            Outcome::kCancelled);
  pool_.machine->plug("/1", medium);
  must(pool_.run_until_idle());
  pool_.scrub();
  EXPECT_EQ(pool_.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST_F(InterruptedScrub, GoesBackForADiskThatReturnsMeanwhile) {
  const Medium medium = pull();
  const auto report = scrub([&](jobs::Progress&) {
    pool_.machine->plug("/1", medium);
    must(pool_->bring_online("/1"));
  });
  EXPECT_TRUE(report.missing_members.empty());
  must(pool_.run_until_idle());
  EXPECT_EQ(pool_.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST(Scrub, RaisesNoFalseAlarmUnderLoad) {
  TestPool pool({.shape = {2, 1}, .threads = true});
  std::atomic<bool> enough = false;
  auto load = std::async(std::launch::async, [&] {
    while (!enough) {
      const std::string name = std::to_string(pool.dice.below(20));
      if (pool.files.contains(name)) pool.remove(name);
      pool.write(name, pool.dice.skewed(kMiB));
      if (pool.dice.percent(20)) must(pool->commit());
    }
  });
  while (pool.machine->traffic().bytes_written < 100 * kMiB && !HasFailure() &&
         load.wait_for(1ms) == std::future_status::timeout) {
    jobs::Progress progress;
    const auto report = pool->scrub({}, progress);
    EXPECT_TRUE(report && report->outcome == Outcome::kClean)
        << (report ? testing::PrintToString(report->problems) : report.error().text());
  }
  enough = true;
  load.get();
  EXPECT_TRUE(pool.intact());
}

TEST(Scrub, ListsDamageByPathAndRangeAndRebuildsTheRest) {
  TestPool pool(2, 1);
  pool.write("victim", 2 * kMiB);
  pool.populate();
  pool.remount();
  ruin_part_of_a_segment(pool);
  pool.machine->plug("/2", Medium());
  const jobs::ScrubReport report = pool.scrub({.rebuild = true});
  EXPECT_EQ(report.outcome, Outcome::kDamaged);
  EXPECT_EQ(report.rebuilt_members, Paths{"/2"});
  ASSERT_FALSE(report.damage.empty());
  EXPECT_GT(pool.count(Event::Kind::kDamageUnrepairable), 0U);

  pool.close();
  pool.machine->unplug("/0");
  must(pool.open());
  EXPECT_EQ(pool->status().damage.size(), report.damage.size());
  for (std::uint64_t at = 0; at < 2 * kMiB; at += kBlockBytes) {
    const bool listed = std::ranges::any_of(report.damage, [&](const jobs::DamagedRange& range) {
      return range.path == "/victim" && range.offset <= at && at < range.offset + range.length;
    });
    const auto block = read_range(pool.tree(), pool.find("victim"), at, kBlockBytes);
    ASSERT_EQ(block.code(), listed ? EIO : 0) << at;
    ASSERT_TRUE(listed || *block == pool.files["victim"].substr(at, kBlockBytes)) << at;
  }
  pool.remove("victim");
  EXPECT_TRUE(pool.intact());
}

TEST(Scrub, DeletingOrOverwritingADamagedFileClearsItsDamage) {
  for (const bool overwrite : {false, true}) {
    TestPool pool(2, 1);
    pool.write("victim", 400'000);
    pool.write("neighbour", 10'000);
    pool.remount();
    ruin_part_of_a_segment(pool);
    ASSERT_EQ(pool.scrub().outcome, Outcome::kDamaged);
    EXPECT_EQ(pool->status().state, PoolState::kFailed);
    if (overwrite) {
      pool.write("victim", 400'000);
    } else {
      pool.remove("victim");
    }
    must(pool->commit());
    EXPECT_TRUE(pool->status().damage.empty());
    EXPECT_NE(pool.scrub().outcome, Outcome::kDamaged);
    EXPECT_EQ(pool->status().state, PoolState::kHealthy);
    EXPECT_TRUE(pool.intact());
  }
}

// Disks of 1 GiB have shard files of full size.
TEST(InnerParity, RepairsDataAndMetadataOnTheSurvivorsOfMLosses) {
  TestPool pool({{4, 2}, std::vector(6, kGiB)});
  for (int i = 0; i < 17; ++i) pool.write(std::to_string(i), 4 * kMiB);
  for (int i = 0; i < 2000; ++i) pool.write(fmt::format("small {}", i), 10);
  pool.close();
  for (const char* path : {"/0", "/3"}) pool.machine->plug(path, Medium(kGiB));
  for (const char* path : {"/1", "/2", "/4", "/5"}) {
    pool.machine->with(path, [&](Drive& drive) {
      for (const std::string& name : drive.medium.files("segments")) {
        SimulatedFile& file = *must(drive.medium.file(name));
        for (std::size_t left = divide_up(file.blocks(), 200); left > 0; --left) {
          file.rot(pool.dice.below(file.blocks()), pool.dice.pick(kRots), pool.dice);
        }
        file.uncache();
      }
    });
    pool.rot(path, "logs", 1);
    pool.rot(path, "label", 3);
  }
  must(pool.open());
  EXPECT_TRUE(pool.intact());
  EXPECT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kRepaired);
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
  pool.close();
  for (const char* path : {"/1", "/2"}) pool.machine->unplug(path);
  must(pool.open());
  EXPECT_TRUE(pool.intact());
}

TEST(InnerParity, AnyOneBadBlockOnTheLastMemberOfAMirrorCostsNothing) {
  TestPool pool(1, 1);
  pool.write("file", 60'000);
  pool.close();
  pool.machine->unplug("/0");
  pool.options.read_only = true;
  const Medium sound = pool.machine->drive("/1").medium;
  for (const std::string& name : sound.files()) {
    const std::size_t blocks = name == "ballast" ? 0 : sound.contents(name).size() / kBlockBytes;
    for (std::size_t block = 0; block < blocks; ++block) {
      Medium medium = sound;
      must(medium.file(name))->rot(block, pool.dice.pick(kRots), pool.dice);
      medium.uncache_all();
      pool.machine->plug("/1", medium);
      SCOPED_TRACE(fmt::format("{}, block {}", name, block));
      must(pool.open());
      ASSERT_TRUE(pool.intact());
    }
  }
}

TEST(InnerParity, AnyEightBadBlocksInEachShardOnTheLastMemberOfAMirrorCostNothing) {
  TestPool pool(1, 1);
  pool.write("file", 20'000);  // So that most blocks are the trailer's.
  pool.close();
  pool.machine->unplug("/0");
  pool.options.read_only = true;
  const Medium sound = pool.machine->drive("/1").medium;
  for (int round = 0; round < 40; ++round) {
    pool.machine->plug("/1", sound);
    pool.rot("/1", "segments", 8);
    must(pool.open());
    ASSERT_TRUE(pool.intact());
  }
}

TEST(InnerParity, RepairsABlockThatIsBadInEveryCopyOfTheMetadata) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [&](Drive& drive) {
      for (const std::string& name : drive.medium.files("logs")) {
        SimulatedFile& file = *must(drive.medium.file(name));
        if (file.blocks() > 0) file.rot(0, Rot::kFlipped, pool.dice);
        file.uncache();
      }
    });
  }
  must(pool.open());
  EXPECT_TRUE(pool.intact());
  EXPECT_NE(pool.scrub().outcome, Outcome::kDamaged);
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
}

}  // namespace
}  // namespace rsfs::test
