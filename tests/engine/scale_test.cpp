// Work must not grow with the size of the pool, and nobody must wait for somebody else's disk.
// These tests count calls and bytes, or hang the disks, and time nothing.

#include <sys/stat.h>

#include <future>

#include "fs/repair/consistency.hpp"
#include "fs/tree/extent_map.hpp"
#include "fs/tree/paths.hpp"
#include "tests/engine/test_pool.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

using namespace std::chrono_literals;

TestPool::Setup large_mirror(bool threads = false) { return {{1, 1}, {kGiB, kGiB}, threads}; }

std::string scattered_name(std::uint64_t i) {
  return fmt::format("{:016x}", i * 0x9E3779B97F4A7C15);
}

// Gives the directory that holds them.
tree::NodeId make_files(TestPool& pool, std::uint64_t count) {
  const tree::NodeId many =
      must(pool.tree().names.create(tree::kRootNode, "many", {S_IFDIR}, {})).id;
  for (std::uint64_t i = 0; i < count; ++i)
    must(pool.tree().names.create(many, scattered_name(i), {S_IFREG}, {}));
  return many;
}

// A file of one-byte extents, with holes between them.
tree::NodeId make_fragments(TestPool& pool, std::uint64_t extents) {
  const tree::NodeId file =
      must(pool.tree().names.create(tree::kRootNode, "image", {S_IFREG}, {})).id;
  for (std::uint64_t i = 0; i < extents; ++i)
    must(pool.tree().files.write(file, 2 * i, as_bytes("x")));
  return file;
}

void remount_with_cache(TestPool& pool, std::uint64_t bytes) {
  pool.options.cache_bytes = bytes;
  pool.remount();
}

std::uint64_t bytes_read_by(TestPool& pool, FunctionRef<void()> work) {
  const std::uint64_t before = pool.machine->traffic().bytes_read;
  work();
  return pool.machine->traffic().bytes_read - before;
}

class ColdMetadata : public testing::Test {
 protected:
  ColdMetadata() {
    pool_.options.background_jobs = false;
    pool_.remount();
  }

  // Whether a record that is in memory can be changed while `cold_work` waits for the disks.
  bool others_go_on_during(const std::function<void()>& cold_work) {
    const auto touch = [&] { must(pool_.tree().attributes.set(tree::kRootNode, {.uid = 1})); };
    touch();
    must(pool_->commit());
    const std::uint64_t reads = pool_.machine->traffic().reads_begun;
    for (const std::string& path : pool_.options.paths)
      pool_.machine->set_sickness(path, {.hung = true});
    const auto cold = std::async(std::launch::async, cold_work);
    EXPECT_TRUE(eventually([&] { return pool_.machine->traffic().reads_begun > reads; }));
    const auto hot = std::async(std::launch::async, touch);
    const bool went_on = hot.wait_for(10s) == std::future_status::ready;
    for (const std::string& path : pool_.options.paths) pool_.machine->set_sickness(path, {});
    return went_on;
  }

  TestPool pool_{large_mirror(true)};
  const tree::NodeId many_ = make_files(pool_, 3000);
};

TEST_F(ColdMetadata, ALookupHoldsUpNobody) {
  EXPECT_TRUE(
      others_go_on_during([&] { must(pool_.tree().names.lookup(many_, scattered_name(1500))); }));
}

// The tables are open, but the parts of their indexes have been pushed out of the cache.
TEST_F(ColdMetadata, ALookupInAnOpenTableHoldsUpNobody) {
  constexpr std::uint64_t kFiles = 60'000;
  for (std::uint64_t i = 3000; i < kFiles; ++i) {
    must(pool_.tree().names.create(many_, scattered_name(i), {S_IFREG}, {}));
    if (i % 5000 == 0) must(pool_.tree().database.tidy());
  }
  must(pool_.tree().database.tidy());
  remount_with_cache(pool_, 4 * kKiB);
  must(pool_.tree().names.lookup(many_, scattered_name(1500)));
  EXPECT_TRUE(
      others_go_on_during([&] { must(pool_.tree().names.lookup(many_, scattered_name(1500))); }));
}

TEST_F(ColdMetadata, AListingHoldsUpNobody) {
  EXPECT_TRUE(others_go_on_during([&] { must(pool_.tree().names.list(many_, 1500, 1000)); }));
}

TEST_F(ColdMetadata, AChangeHoldsUpNobody) {
  EXPECT_TRUE(
      others_go_on_during([&] { must(pool_.tree().names.unlink(many_, scattered_name(1500))); }));
}

// With the smallest, not even one operation's records stay in memory.
TEST(SmallCache, GivesTheSameAnswers) {
  constexpr std::uint64_t kFiles = 2000;
  for (const std::uint64_t bytes : {kKiB, 128 * kKiB}) {
    TestPool pool(large_mirror());
    const tree::NodeId many = make_files(pool, kFiles);
    remount_with_cache(pool, bytes);
    for (std::uint64_t i = 0; i < 20; ++i) {
      must(pool.tree().names.unlink(many, scattered_name(97 * i)));
      EXPECT_TRUE(fails(pool.tree().names.lookup(many, scattered_name(kFiles + i)), ENOENT));
      EXPECT_TRUE(
          fails(pool.tree().names.create(many, scattered_name(97 * i + 1), {S_IFREG}, {}), EEXIST));
    }
    EXPECT_EQ(must(pool.tree().names.list(many, 2, kFiles)).size(), kFiles - 20);
    EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
  }
}

// The small disks make small tables.
TEST(ColdScan, DoesNotEndWhereTheNextTableIsNotInMemory) {
  constexpr std::uint64_t kFiles = 8000;
  TestPool pool({{1, 1}, {24 * kMiB, 24 * kMiB}});
  for (std::uint64_t i = 0; i < kFiles; ++i) {
    std::string name;
    for (int word = 0; word < 10; ++word) name += fmt::format("{:016x}", pool.dice.bits());
    must(pool.tree().names.create(tree::kRootNode, name, {S_IFREG}, {}));
  }
  must(pool.tree().database.tidy());
  for (const std::size_t step : {7U, 100U, 10'000U}) {
    pool.remount();
    std::uint64_t count = 0;
    for (std::uint64_t cookie = 2;;) {
      const auto items = must(pool.tree().names.list(tree::kRootNode, cookie, step));
      count += items.size();
      if (items.size() < step) break;
      cookie = items.back().cookie;
    }
    EXPECT_EQ(count, kFiles) << step;
  }
}

TEST(SmallCache, ALookupReadsAFewBlocksAndNoWholeFilter) {
  constexpr std::uint64_t kLookups = 100;
  TestPool pool(large_mirror());
  const tree::NodeId many = make_files(pool, 30'000);
  remount_with_cache(pool, 128 * kKiB);
  const std::uint64_t bytes = bytes_read_by(pool, [&] {
    for (std::uint64_t i = 0; i < kLookups; ++i)
      must(pool.tree().names.lookup(many, scattered_name(i * 293)));
  });
  EXPECT_LT(bytes / kLookups, 16 * kBlockBytes);
}

TEST(SmallCache, OneSearchFindsThePathsOfManyFiles) {
  TestPool pool(large_mirror());
  make_files(pool, 20'000);
  const tree::NodeId last =
      must(pool.tree().names.create(tree::kRootNode, "last", {S_IFDIR}, {})).id;
  std::set<tree::NodeId> files;
  for (int i = 0; i < 20; ++i) {
    const tree::NodeId file =
        must(pool.tree().names.create(last, std::to_string(i), {S_IFREG}, {})).id;
    must(pool.tree().names.link(file, last, "newest"));
    must(pool.tree().names.unlink(last, "newest"));
    files.insert(file);
  }
  const auto cost_of = [&](const std::set<tree::NodeId>& wanted) {
    remount_with_cache(pool, 128 * kKiB);
    tree::PathFinder finder(pool.tree().database, wanted);
    return bytes_read_by(pool, [&] {
      for (int i = 0; const tree::NodeId file : wanted)
        EXPECT_EQ(must(finder.path_of(file)), fmt::format("/last/{}", i++));
    });
  };
  EXPECT_LT(cost_of(files), 2 * cost_of({*files.begin()}));
}

TEST(Snapshot, AReadPassesOverNoMoreHistoryThanItsOwnRangeHas) {
  constexpr std::uint64_t kExtents = 5000;
  TestPool pool(large_mirror());
  const tree::NodeId file = make_fragments(pool, kExtents);
  for (const char* name : {"a", "b", "c"}) {
    must(pool.tree().snapshots.create(name));
    for (std::uint64_t i = 0; i < kExtents; ++i)
      must(pool.tree().files.write(file, 2 * i, as_bytes(name)));
  }
  must(pool.tree().snapshots.create("newest"));
  const auto cost_of = [&](Generation snapshot) {
    pool.remount();
    return bytes_read_by(pool, [&] {
      EXPECT_EQ(must(read_range(pool.tree(), tree::node_id(tree::inode_of(file), snapshot), 0, 1)),
                "c");
    });
  };
  const Generation newest = must(pool.tree().snapshots.list()).back().snapshot.generation;
  EXPECT_LT(cost_of(newest), cost_of(meta::kLive) + 16 * kBlockBytes);
}

TEST(LargeOrphan, IsDeletedInTheBackgroundAndHoldsUpNoMountOrUnmount) {
  TestPool pool(large_mirror());
  const tree::NodeId file = make_fragments(pool, 52 * tree::kExtentsPerTransaction);
  must(pool.tree().names.unlink(tree::kRootNode, "image"));
  must(pool.tree().orphans.release(file));
  pool.remount();
  EXPECT_GT(must(pool.tree().attributes.get(file)).size, 0U);
  EXPECT_TRUE(fails(pool.tree().names.lookup(file, "."), ESTALE));
  must(pool.run_until_idle());
  EXPECT_TRUE(fails(pool.tree().attributes.get(file), ESTALE));
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
}

TEST(LargeOrphan, ItsRoomCanBeReservedAtOnce) {
  TestPool pool({{1, 1}, {128 * kMiB, 128 * kMiB}});
  const tree::NodeId file = make_fragments(pool, 0);
  const std::uint64_t bytes = pool->space().available_bytes * 3 / 4;
  must(pool.tree().names.create(tree::kRootNode, "next", {S_IFREG}, {}));
  // Deletion begins at the end, so this part is left for later.

  must(pool.tree().files.write(file, 0, as_bytes(std::string(bytes, 'x'))));
  for (std::uint64_t i = 0; i < 18 * tree::kExtentsPerTransaction; ++i)
    must(pool.tree().files.write(file, bytes + 2 * i, as_bytes("x")));
  must(pool.tree().names.unlink(tree::kRootNode, "image"));
  must(pool.tree().orphans.release(file));
  ASSERT_TRUE(pool.tree().orphans.has_overdue());
  must(pool.tree().files.allocate(pool.find("next"), 0, bytes, {}));
}

class ShortAbsence : public testing::Test {
 protected:
  // After a `quiet` time, the pool is written to once more. An hour later a disk is pulled, and is
  // given to `meanwhile`. Gives what the disk had to do on its return.
  static Traffic pull_and_return(TestPool& pool, Duration quiet,
                                 FunctionRef<void(Medium&)> meanwhile) {
    must(pool.run_until_idle());
    pool.machine->executor().advance(quiet);
    pool.write("last", 1);
    must(pool->commit());
    pool.machine->executor().advance(1h);
    Medium medium = pool.machine->unplug("/0");
    pool.populate("missed");
    meanwhile(medium);
    pool.machine->plug("/0", medium);
    must(pool.run_until_idle());
    EXPECT_EQ(pool->status().state, PoolState::kHealthy);
    return pool.machine->drive("/0").traffic;
  }

  // The small disk makes small segments.
  static TestPool::Setup setup() { return {{1, 1}, {200 * kMiB, 200 * kMiB, 16 * kMiB}}; }
};

TEST_F(ShortAbsence, CostsNoMoreInAPoolOfTenTimesTheSize) {
  const auto cost_with = [](std::uint64_t segments) {
    TestPool pool(setup());
    for (std::uint64_t i = 0; i < segments; ++i) pool.write(std::to_string(i), 256 * kKiB);
    make_files(pool, 40 * segments);
    pool.remount();
    return pull_and_return(pool, 1h, [](Medium&) {});
  };
  const Traffic small = cost_with(30);
  const Traffic large = cost_with(300);
  EXPECT_LT(large.calls, small.calls + 100);
  EXPECT_LT(large.bytes_read, small.bytes_read + 256 * kKiB);
}

TEST_F(ShortAbsence, EveryFileIsLookedAtIfAnOldOneIsGone) {
  TestPool pool(1, 1);
  for (int i = 0; i < 8; ++i) pool.write(std::to_string(i), 256 * kKiB);
  pool.remount();
  pull_and_return(pool, 1h, [](Medium& medium) {
    const std::vector<std::string> shards = medium.files("segments");
    must(medium.remove(shards.at(0)));
    medium.put(shards.at(1), "cut short");
    for (const std::string& log : medium.files("logs")) must(medium.remove(log));
  });
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST_F(ShortAbsence, WhatADiskGotJustBeforeItDiedIsLookedAt) {
  enum class Way { kWritten, kWrittenBeforeTheMount, kRebuilt };
  for (const Way way : {Way::kWritten, Way::kWrittenBeforeTheMount, Way::kRebuilt}) {
    SCOPED_TRACE(static_cast<int>(way));
    TestPool pool(1, 1);
    pool.machine->executor().advance(1h);
    for (int i = 0; i < 8; ++i) pool.write(std::to_string(i), 256 * kKiB);
    must(pool.tree().database.close_segments());
    if (way == Way::kWrittenBeforeTheMount) pool.remount();
    std::string shard;
    pool.machine->with("/0", [&](Drive& drive) { shard = drive.medium.files("segments").at(0); });
    if (way == Way::kRebuilt) {
      pool.machine->executor().advance(1h);
      pool.machine->with("/0", [&](Drive& drive) { must(drive.medium.remove(shard)); });
      ASSERT_EQ(pool.scrub().outcome, Outcome::kRepaired);
    }
    pull_and_return(pool, 1s, [&](Medium& medium) { medium.put(shard, "cut short"); });
    EXPECT_EQ(pool.scrub({.dry_run = true}).outcome, Outcome::kClean);
  }
}

TEST(Scrub, ReadsAheadOnlyWhileNobodyElseUsesTheDisks) {
  TestPool pool(1, 1);
  for (int i = 0; i < 16; ++i) pool.write(std::to_string(i), 256 * kKiB);
  pool.remount();
  const tree::NodeId file = must(pool.tree().names.lookup(tree::kRootNode, "0")).id;
  const auto prefetched_by_scrub = [&] {
    const std::uint64_t before = pool.machine->traffic().bytes_prefetched;
    EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
    return pool.machine->traffic().bytes_prefetched - before;
  };
  const std::uint64_t alone = prefetched_by_scrub();
  EXPECT_GT(alone, 8 * kMiB);

  const auto user = pool.machine->executor().make_timer("user");
  user->start([&] {
    must(read_range(pool.tree(), file, 0, 1));
    return 1ms;
  });
  pool.machine->executor().fire_timers_during_sleep(true);
  user->wake();
  EXPECT_LT(prefetched_by_scrub(), alone / 2);
  user->stop();
}

TEST(Catalogue, IsSavedOnceForAllTheTablesOfACompaction) {
  constexpr int kTables = 40;
  TestPool pool(large_mirror());
  pool.close();
  const auto members = must(pool::Pool::open(pool.options));
  const auto logs = must(mirror::LogStore::open(*members));
  must(members->prepare());
  must(logs->make_durable());
  const auto changes = [&] { return pool.machine->drive("/0").traffic.changes; };
  for (int i = 0; i < kTables; ++i) {
    must(logs->create(std::to_string(i))->append(as_bytes("table")));
    const std::uint64_t before = changes();
    must(logs->seal(std::to_string(i), true));
    EXPECT_EQ(changes() - before, 4U);  // Create, write, sync, and sync the directory.
  }
  logs->sync(*logs->create("journal"));
  EXPECT_NE(must(mirror::LogStore::open(*members))->find("0"), nullptr);

  const std::uint64_t before = changes();
  for (int i = 0; i < kTables; ++i) must(logs->remove(std::to_string(i)));
  EXPECT_EQ(changes(), before);
  logs->save_names();
  EXPECT_EQ(must(mirror::LogStore::open(*members))->find("0"), nullptr);
}

TEST(MetadataCheck, ResumesWithoutRepeatingItsLookups) {
  TestPool pool(large_mirror());
  make_files(pool, 10'000);
  remount_with_cache(pool, 128 * kKiB);
  std::vector<std::string> positions;
  const auto save = [&](std::string position) {
    positions.push_back(std::move(position));
    return Status();
  };
  const auto cost_from = [&](const std::string& start) {
    return bytes_read_by(pool, [&] {
      must(pool->scheduler().run_now([&](jobs::JobContext& job) {
        const meta::Reader reader = pool.tree().database.read_committed();
        EXPECT_TRUE(must(repair::check_consistency(reader, start, save, job)).problems.empty());
        return Status();
      }));
    });
  };
  const std::uint64_t whole = cost_from("");
  ASSERT_GT(positions.size(), 10U);
  EXPECT_LT(cost_from(std::string(positions.back())), whole / 5);
}

TEST(SegmentTable, ShortlistsHoldJustWhatCompactionLooksFor) {
  using Shortlist = segment::SegmentTable::Shortlist;
  SeededDice dice;
  const SimulatedExecutor executor;
  segment::SegmentTable table(executor);
  const segment::Layout layout{
      .shape = {1, 1}, .cell_blocks = 1, .members = {MemberId{1}, MemberId{2}}};
  constexpr std::uint64_t kBytes = segment::kMaxRows * kBlockBytes;
  for (std::uint64_t id = 0; id < 1000; ++id)
    table.insert(SegmentId{id}, {layout, segment::kMaxRows, 0, {kBytes, kBytes, true}}, nullptr,
                 false);
  std::map<std::uint64_t, SegmentId> by_live_bytes;
  for (std::uint64_t i = 0; i < 10; ++i) {
    const SegmentId id{100 * i + dice.below(100UL)};
    const std::uint64_t live = (1 + (7 * i) % 10) * kMiB;
    table.change_usage(id, [&](segment::Usage& usage) { usage.drop(kMiB); });
    table.change_usage(id, [&](segment::Usage& usage) { usage.drop(kBytes - kMiB - live); });
    by_live_bytes[live] = id;
  }
  const auto ids_in = [&](Shortlist list) {
    std::vector<SegmentId> ids;
    table.for_each_in(list, [&](const segment::SegmentInfo& info) {
      ids.push_back(info.segment.id);
      return true;
    });
    return ids;
  };
  EXPECT_TRUE(std::ranges::equal(ids_in(Shortlist::kWasteful), by_live_bytes, {}, {},
                                 [](const auto& each) { return each.second; }));
  EXPECT_TRUE(ids_in(Shortlist::kShort).empty());
  EXPECT_TRUE(ids_in(Shortlist::kInexact).empty());
}

}  // namespace
}  // namespace rsfs::test
