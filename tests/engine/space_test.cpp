#include <sys/stat.h>

#include "tests/engine/test_pool.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {
namespace {

constexpr std::size_t kFileBytes = 100'000;

TEST(FullPool, RefusesWritesButKeepsItsRedundancy) {
  TestPool pool(2, 1);
  pool.fill(kFileBytes);
  must(pool->commit());
  EXPECT_LT(pool->space().available_bytes, kMiB);
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_EQ(pool->status().segments_to_reshape, 0U);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(FullPool, AfterACrashWhatIsDeletedCanBeWrittenAgainAtOnce) {
  TestPool pool(2, 1);
  const std::vector<std::string> names = pool.fill(kFileBytes);
  must(pool->commit());
  pool.cut_power();
  must(pool.open());
  for (std::size_t i = 0; i < names.size(); i += 2) pool.remove(names[i]);
  EXPECT_GE(pool.fill(kFileBytes).size(), names.size() / 2 * 9 / 10);
  EXPECT_TRUE(pool.intact());
}

TEST(FullPool, APowerCutBringsBackNoFreedFile) {
  TestPool pool(2, 1);
  for (const std::string& name : pool.fill(kFileBytes)) pool.remove(name);
  must(pool->commit());
  for (auto [path, drive] : pool.machine->drives()) {
    const std::vector<std::string> before = drive.medium.files();
    drive.medium.cut_power(pool.dice);
    EXPECT_TRUE(std::ranges::includes(before, drive.medium.files())) << path;
  }
}

TEST(FullPool, OverwritesOfSeveralTimesItsSizeNeverRunOutOfSpace) {
  TestPool pool(2, 1);
  const std::uint64_t count = pool->space().available_bytes * 8 / 10 / kFileBytes;
  for (std::uint64_t i = 0; i < 4 * count; ++i) {
    pool.write(std::to_string(i < count ? i : pool.dice.below(count)), kFileBytes);
  }
  EXPECT_TRUE(pool.intact());
}

TEST(FullPool, AnAddedMemberGivesSpaceUnasked) {
  TestPool pool(2, 1);
  const std::size_t fitted = pool.fill(kFileBytes).size();
  pool.options.paths.push_back(pool.new_disk());
  must(pool->add({pool.options.paths.back()}));
  EXPECT_GT(pool.fill(kFileBytes).size(), fitted / 5);
  EXPECT_TRUE(pool.intact());
}

TEST(FullMembers, FilledByAnotherProgramTheyStillMountDeleteAndCommit) {
  TestPool pool(2, 1);
  pool.populate();
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [](Drive& drive) { drive.medium.fill(0); });
  }
  pool.fill(kFileBytes);
  pool.remove("file-5000");
  must(pool->commit());
  pool.cut_power();
  must(pool.open());
  pool.remove("file-800000");
  pool.remount();
  EXPECT_EQ(pool.count(Event::Kind::kMemberLost), 0U);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(FullMembers, OpenSegmentsDoNotTakeTheRoomOfTheBallast) {
  TestPool pool(2, 1);
  pool.write("small", 100);
  pool.write("large", kFileBytes);
  must(pool->commit());
  pool.machine->with("/0", [](Drive& drive) { drive.medium.fill(0); });
  pool.remove("large");
  must(pool->commit());
  EXPECT_TRUE(fails(pool.try_write("more", 100), ENOSPC));
}

TEST(FullMembers, OneThatHoldsTwoCopiesOfALogGetsToUseItsBallast) {
  TestPool pool(1, 1);
  pool.populate();
  const Drives before = pool.machine->drives();
  for (std::uint64_t spare_blocks = 0; spare_blocks < 40; ++spare_blocks) {
    Drives drives = before;
    drives["/0"].medium.fill(spare_blocks * kBlockBytes);
    pool.cut_power(drives);
    must(pool.open());
    ASSERT_FALSE(pool->read_only()) << spare_blocks;
  }
}

TEST(FullMembers, OneThatFillsUnderAWriteIsNotFailedAndOthersTakeOver) {
  TestPool pool({{2, 1}, std::vector(4, 16 * kMiB)});
  pool.write("first", 200'000);
  pool.machine->with("/0", [](Drive& drive) { drive.medium.fill(0); });
  pool.populate();
  must(pool.run_until_idle());
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(MixedSizes, HoldWhatDfPromised) {
  TestPool pool({{2, 1}, {64 * kMiB, 32 * kMiB, 32 * kMiB, 32 * kMiB, 16 * kMiB, 16 * kMiB}});
  const auto promised = static_cast<double>(pool->space().available_bytes);
  EXPECT_NEAR(static_cast<double>(pool.fill(kMiB).size() * kMiB), promised, promised * 0.05);
}

TEST(Sharing, ASnapshotAndACopyStoreNoData) {
  TestPool pool(2, 1);
  pool.write("original", 3 * kMiB);
  must(pool->commit());
  const std::uint64_t before = pool.stored_bytes();
  must(pool.tree().snapshots.create("s"));
  const auto copy = must(pool.tree().names.create(tree::kRootNode, "copy", {S_IFREG}, {})).id;
  for (std::uint64_t at = 0; at < 3 * kMiB;) {
    at += must(pool.tree().files.clone(pool.find("original"), at, copy, at, 3 * kMiB));
  }
  pool.files["copy"] = pool.files["original"];
  must(pool->commit());
  EXPECT_LT(pool.stored_bytes() - before, 100 * kKiB);

  pool.write("original", 3 * kMiB);
  jobs::Progress progress;
  must(pool->compact(progress));
  EXPECT_TRUE(pool.intact());
  EXPECT_LT(pool->space().used_bytes, 7 * kMiB);
}

TEST(Sharing, DeletingASnapshotFreesWhatOnlyItHeld) {
  TestPool pool(2, 1);
  pool.write("in both", 2 * kMiB);
  pool.write("in the first", 2 * kMiB);
  const std::string_view kept = pool.files["in both"];
  must(pool.tree().snapshots.create("first"));
  pool.remove("in the first");
  must(pool.tree().snapshots.create("second"));
  pool.remove("in both");
  jobs::Progress progress;
  must(pool->compact(progress));
  EXPECT_GE(pool.stored_bytes("segments"), 6 * kMiB);

  must(pool.tree().snapshots.remove("first"));
  must(pool.run_until_idle());
  must(pool->compact(progress));
  EXPECT_LT(pool.stored_bytes("segments"), 4 * kMiB);
  const tree::NodeId second = must(pool.tree().names.lookup(tree::kSnapshotsNode, "second")).id;
  const tree::NodeId file = must(pool.tree().names.lookup(second, "in both")).id;
  EXPECT_TRUE(must(read_range(pool.tree(), file, 0, 2 * kMiB)) == kept);
}

TEST(Compaction, ReclaimsDeadSpaceAndThenHasNothingToDo) {
  TestPool pool(2, 1);
  for (int i = 0; i < 60; ++i) pool.write(std::to_string(i), kFileBytes);
  for (int i = 0; i < 60; i += 2) pool.remove(std::to_string(i));
  must(pool->commit());
  const std::uint64_t before = pool.stored_bytes("segments");
  jobs::Progress progress;
  must(pool->compact(progress));
  EXPECT_LT(pool.stored_bytes("segments"), before * 6 / 10);
  EXPECT_TRUE(pool.intact());
  must(pool->compact(progress));  // Merges the short segments that the first one ended.
  const std::uint64_t written = pool.machine->traffic().bytes_written;
  must(pool->compact(progress));
  EXPECT_EQ(pool.machine->traffic().bytes_written, written);
}

TEST(Status, CountsWhatOpenSegmentsHaveOnEachMember) {
  TestPool pool({{2, 1}, std::vector(3, kGiB)});
  pool.write("file", 4 * kMiB);
  must(pool->commit());
  EXPECT_EQ(pool.member("/0").stored_bytes, 2 * kMiB);
}

}  // namespace
}  // namespace rsfs::test
