// Pools whose metadata, and not only their data, has run out of room.

#include <gtest/gtest.h>
#include <sys/stat.h>

#include "fs/control/requests.hpp"
#include "tests/engine/test_pool.hpp"
#include "tests/support/contents.hpp"

namespace rsfs::test {
namespace {

// Empty files whose xattrs do not compress. Gives their names.
Paths add_metadata(TestPool& pool, std::size_t count, std::size_t bytes_each) {
  Paths names;
  for (std::size_t i = 0; i < count; ++i) {
    names.push_back(fmt::format("bulk{}", i));
    pool.write(names.back(), 0);
    const std::string_view value = noise(pool.dice.below(kNoiseBytes - bytes_each), bytes_each);
    must(pool.tree().attributes.set_xattr(pool.find(names.back()), "user.a", value, {}));
  }
  must(pool->commit());
  return names;
}

// As if the pool had used its last reserve and its ballast too.
void take_all_room(TestPool& pool) {
  Drives drives = pool.machine->drives();
  for (auto& [path, drive] : drives) {
    drive.medium.sync_all();
    (void)drive.medium.remove("ballast");
    drive.medium.fill(0);
  }
  pool.cut_power(drives);
}

// Each name that is deleted takes more room as history than it did.
TEST(FullPool, DeletingAllUnderASnapshotLeavesRoomToDeleteTheSnapshot) {
  TestPool pool({{2, 1}, std::vector(3, 24 * kMiB)});
  Paths names;
  for (int i = 0; i < 12'000; ++i) {
    names.emplace_back();
    for (int word = 0; word < 15; ++word) names.back() += fmt::format("{:016x}", pool.dice.bits());
    pool.write(names.back(), 0);
  }
  must(pool.tree().snapshots.create("s"));
  const Paths data = pool.fill(256 * kKiB);
  for (const std::string& name : names) {
    const tree::NodeId node = pool.find(name);
    const Status deleted = pool.tree().names.unlink(tree::kRootNode, name);
    if (deleted.code() == ENOSPC) break;
    must(deleted);
    must(pool.tree().orphans.release(node));
    pool.files.erase(name);
  }
  must(pool->commit());

  must(pool.tree().snapshots.remove("s"));
  must(pool.run_until_idle());
  pool.remove(data.front());
  pool.remount();
  EXPECT_FALSE(pool->read_only());
  EXPECT_TRUE(pool.intact());
}

TEST(FullPool, CompactionMovesWhatASnapshotHoldsHoweverLittleRoomIsLeft) {
  TestPool pool(2, 1);
  for (int i = 0; i < 24; ++i) {
    pool.write(fmt::format("dead{}", i), 96 * kKiB);
    pool.write(fmt::format("held{}", i), 32 * kKiB);
    const tree::NodeId held = pool.find(fmt::format("held{}", i));
    must(pool.tree().files.clone(held, 0, held, kMiB, 32 * kKiB));
  }
  for (int i = 0; i < 24; ++i) pool.remove(fmt::format("dead{}", i));
  must(pool.tree().snapshots.create("s"));
  for (int i = 0; i < 24; ++i) pool.remove(fmt::format("held{}", i));
  pool.close();
  const Drives before = pool.machine->drives();
  int compacted = 0;
  for (std::uint64_t left = kMiB; left <= 3 * kMiB; left += 64 * kKiB) {
    Drives drives = before;
    for (auto& [path, drive] : drives) drive.medium.fill(left);
    pool.cut_power(drives);
    must(pool.open());
    const std::uint64_t stored = pool.stored_bytes("segments");
    jobs::Progress progress;
    const Status status = pool->compact(progress);
    EXPECT_TRUE(status || status.is_full()) << status.error().text();
    if (pool.stored_bytes("segments") < stored) ++compacted;
    EXPECT_EQ(pool.scrub({.dry_run = true}).outcome, Outcome::kClean);
  }
  EXPECT_GT(compacted, 0);
}

TEST(FullPool, DeletingWhatASnapshotHoldsIsRefusedOnlyAtTheReserve) {
  TestPool pool(2, 1);
  pool.write("held", 1000);
  pool.write("also held", 1000);
  must(pool.tree().snapshots.create("s"));
  pool.write("newer", kMiB);
  pool.remove("also held");
  must(pool->commit());
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [](Drive& drive) { drive.medium.fill(kMiB); });
  }
  (void)pool->space();

  EXPECT_TRUE(fails(pool.tree().names.unlink(tree::kRootNode, "held"), ENOSPC));
  EXPECT_TRUE(fails(pool.tree().attributes.set(pool.find("held"), {.size = 0}), ENOSPC));
  EXPECT_TRUE(fails(pool.tree().attributes.set(pool.find("held"), {.uid = 5}), ENOSPC));
  pool.remove("newer");
  must(pool.tree().snapshots.remove("s"));
  pool.remove("held");
  must(pool->commit());
  EXPECT_TRUE(pool.intact());
}

TEST(FullPool, AnAbsenceLeavesNoExtraCopiesOfTheMetadata) {
  TestPool pool({{2, 1}, std::vector(5, 32 * kMiB)});
  add_metadata(pool, 200, 16 * kKiB);
  pool.remount();
  must(pool.run_until_idle());
  const std::uint64_t before = pool.stored_bytes("logs");
  for (const std::string& path : pool.options.paths) {
    const Medium away = pool.machine->unplug(path);
    must(pool.run_until_idle());
    pool.machine->plug(path, away);
    must(pool.run_until_idle());
  }
  EXPECT_LT(pool.stored_bytes("logs"), before * 11 / 10);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(FullPool, WithNoRoomAtAllItGivesUpSpareCopiesAndDeletes) {
  // On smaller disks, deleting all the data would barely refill the reserves.
  TestPool pool({{2, 1}, std::vector(3, 17 * kMiB)});
  add_metadata(pool, 200, 16 * kKiB);
  const Paths data = pool.fill(256 * kKiB);
  must(pool->commit());
  take_all_room(pool);
  must(pool.open());
  ASSERT_FALSE(pool->read_only());
  for (const std::string& name : data) pool.remove(name);
  must(pool.run_until_idle());
  const std::uint64_t offered = pool->space().available_bytes;
  ASSERT_GT(offered, 256 * kKiB);
  pool.write("again", offered);
  must(pool->commit());
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(FullPool, WithNothingToGiveUpItSaysSoRestsAndTakesANewDisk) {
  TestPool pool(1, 1);
  add_metadata(pool, 200, 16 * kKiB);
  const Paths data = pool.fill(256 * kKiB);
  pool.remount();
  pool.close();
  take_all_room(pool);
  must(pool.open());
  ASSERT_TRUE(pool->read_only());
  EXPECT_EQ(pool->status().state, PoolState::kDegraded);
  EXPECT_TRUE(mentions(pool->status().read_only_reason, "/0 is full"));
  EXPECT_TRUE(pool.comes_to_rest());

  pool.options.paths.push_back(pool.new_disk());
  must(pool->add({pool.options.paths.back()}));
  pool.remount();
  ASSERT_FALSE(pool->read_only());
  pool.remove(data.front());
  must(pool->commit());
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(FullPool, ItKeepsItsRedundancyAtEveryStepOfTakingANewDisk) {
  TestPool pool(2, 2);
  add_metadata(pool, 20, 16 * kKiB);
  pool.remount();
  pool.close();
  // The first mount gives up the spare copies, and the second finds that room taken too.
  take_all_room(pool);
  must(pool.open());
  take_all_room(pool);
  pool.options.paths.push_back(pool.new_disk());
  const Drives full = pool.machine->drives();

  for (std::uint64_t steps = 1;; steps += 7) {
    pool.cut_power(full);
    must(pool.open());
    ASSERT_TRUE(pool->read_only());
    Drives wreck;
    pool.machine->set_alarm(steps, [&](Drives drives) { wreck = std::move(drives); });
    (void)pool->add({pool.options.paths.back()});
    pool.machine->set_alarm(0, {});
    const bool has_ended = wreck.empty();
    pool.cut_power(has_ended ? pool.machine->drives() : wreck);
    ASSERT_TRUE(pool.survives_losing(2)) << steps;
    if (has_ended) break;
  }
}

TEST(FullPool, OneThatWasMountedFullIsNotHealthyUntilItIsMountedAgain) {
  TestPool pool(1, 1);
  pool.close();
  take_all_room(pool);
  must(pool.open());
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [](Drive& drive) { drive.medium.unfill(); });
  }
  must(pool.run_until_idle());
  EXPECT_EQ(pool->status().state, PoolState::kDegraded);
  pool.remount();
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
}

TEST(FullPool, BallastIsBackAsSoonAsThePoolIsOpen) {
  TestPool pool(1, 1);
  pool.close();
  pool.machine->with("/0", [](Drive& drive) { must(drive.medium.remove("ballast")); });
  must(pool.open());
  EXPECT_EQ(pool.machine->drive("/0").medium.files("ballast").size(), 1U);
}

TEST(FullPool, ASnapshotCommandThatFailsHasNoEffectLater) {
  using Kind = control::Request::Kind;
  TestPool pool(1, 1);
  must(pool.tree().snapshots.create("old"));
  pool.close();
  take_all_room(pool);
  must(pool.open());
  jobs::Progress progress;
  for (const control::Request& request :
       {control::Request{.kind = Kind::kDeleteSnapshot, .name = "old"},
        control::Request{.kind = Kind::kCreateSnapshot, .name = "new"}}) {
    EXPECT_TRUE(control::execute(request, pool.engine(), {}, progress).error);
  }
  must(pool->add({pool.new_disk(), pool.new_disk()}));
  const auto snapshots = must(pool.tree().snapshots.list());
  ASSERT_EQ(snapshots.size(), 1U);
  EXPECT_EQ(snapshots.front().name, "old");
}

TEST(FullPool, AReservedRangeCanBeWrittenTwiceAndZeroingOneReservesIt) {
  TestPool pool(2, 1);
  pool.write("download", 0);
  tree::Files& files = pool.tree().files;
  const tree::NodeId file = pool.find("download");
  EXPECT_TRUE(fails(files.allocate(file, 0, kGiB, {.clear = true, .reserve = true}), ENOSPC));
  must(files.allocate(file, 0, 4 * kMiB, {.reserve = true}));
  pool.write("download", 64 * kKiB);
  pool.fill(16 * kKiB);
  pool.write("download", 64 * kKiB);
  pool.write("download", 4 * kMiB);
  EXPECT_TRUE(pool.intact());
}

TEST(FullPool, OverwritingWhatASnapshotHoldsLeavesAnotherFileItsReservation) {
  TestPool pool(2, 1);
  for (const char* name : {"image", "download"}) {
    pool.write(name, 0);
    must(pool.tree().files.allocate(pool.find(name), 0, 4 * kMiB, {.reserve = true}));
  }
  pool.write("image", 4 * kMiB);
  must(pool.tree().snapshots.create("then"));
  pool.fill(16 * kKiB);
  EXPECT_TRUE(fails(pool.try_write("image", 4 * kMiB), ENOSPC));
  pool.write("download", 4 * kMiB);
}

TEST(FullPool, AReadOnlyPoolCountsItsReservations) {
  TestPool pool(2, 1);
  pool.write("download", 0);
  must(pool.tree().files.allocate(pool.find("download"), 0, 4 * kMiB, {.reserve = true}));
  pool.options.read_only = true;
  pool.remount();
  EXPECT_EQ(pool->space().used_bytes, 4 * kMiB);
}

TEST(FullPool, AReshapeThatWouldTakeReservedRoomIsRefused) {
  TestPool pool({{2, 1}, std::vector(3, 32 * kMiB)});
  pool.write("download", 0);
  must(pool.tree().files.allocate(pool.find("download"), 0, pool->space().available_bytes - kMiB,
                                  {.reserve = true}));
  jobs::Progress progress;
  EXPECT_TRUE(fails(pool->reshape({1, 2}, progress), ENOSPC));
}

// Holes of 1.5% are too small to compact, and holes of 5% are not.
TEST(FullPool, WhatDfOffersCanBeWritten) {
  for (const std::uint64_t hole_bytes : {4 * kKiB, 12 * kKiB}) {
    TestPool pool({{2, 1}, std::vector(3, 64 * kMiB)});
    for (const std::string& name : pool.fill(256 * kKiB)) {
      must(pool.tree().files.allocate(pool.find(name), 0, hole_bytes,
                                      {.keep_size = true, .clear = true}));
    }
    must(pool->commit());
    const std::uint64_t offered = pool->space().available_bytes;
    if (hole_bytes > 4 * kKiB) {
      EXPECT_GT(offered, kMiB);
    }
    EXPECT_GE(pool.fill(16 * kKiB).size(), offered / (16 * kKiB)) << hole_bytes;
  }
}

}  // namespace
}  // namespace rsfs::test
