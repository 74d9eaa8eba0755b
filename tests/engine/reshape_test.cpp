#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

class Reshaping : public testing::Test {
 protected:
  void add(int count) {
    Paths paths;
    for (int i = 0; i < count; ++i) paths.push_back(pool_.new_disk());
    must(pool_->add(paths));
    pool_.options.paths.insert(pool_.options.paths.end(), paths.begin(), paths.end());
  }

  // The request must fail in that way, and change no member.
  template <typename Request>
  testing::AssertionResult refused(int code, std::string_view words, Request request) {
    must(pool_->commit());
    const std::uint64_t steps = pool_.machine->steps();
    auto result = fails(request(), code, words);
    must(pool_->commit());
    if (result && pool_.machine->steps() != steps) return testing::AssertionFailure() << "it wrote";
    return result;
  }

  // Leaves moved data on /3, which is well again, that has not been read back.
  void reshape_onto_a_disk_that_loses_writes() {
    add(1);
    pool_.populate();
    pool_.machine->set_sickness("/3", {.lying_syncs = 100});
    EXPECT_TRUE(fails(pool_->reshape({3, 1}, progress_), EIO, "does not read back"));
    pool_.machine->set_sickness("/3", {});
  }

  TestPool pool_{2, 1};
  jobs::Progress progress_;
};

TEST_F(Reshaping, APoolGainsFourBecomesThreePlusThreeAndDropsOne) {
  pool_.populate("first");
  add(4);
  pool_.populate("second");
  must(pool_->reshape({3, 3}, progress_));
  pool_.populate("third");
  must(pool_->remove("/0", progress_));
  std::erase(pool_.options.paths, "/0");
  EXPECT_EQ(pool_.machine->drive("/0").medium.files(), Paths());
  EXPECT_EQ(pool_.count(Event::Kind::kMemberRemoved), 1U);
  EXPECT_EQ(pool_->status().margin, 3);
  EXPECT_EQ(pool_->status().segments_to_reshape, 0U);
  EXPECT_TRUE(pool_.survives_losing(3));
}

TEST_F(Reshaping, RaisingMRewritesNoData) {
  pool_.populate();
  pool_.remount();
  add(1);
  const Drives before = pool_.machine->drives();
  const std::uint64_t stored = pool_.stored_bytes("segments");
  must(pool_->reshape({2, 2}, progress_));
  for (const auto& [path, drive] : before) {
    Medium after = pool_.machine->drive(path).medium;
    for (const std::string& name : drive.medium.files("segments")) {
      ASSERT_TRUE(after.file(name)) << name;
      EXPECT_TRUE(after.contents(name) == drive.medium.contents(name)) << name;
    }
  }
  EXPECT_EQ(pool_.stored_bytes("segments"), stored / 3 * 4);
  EXPECT_TRUE(pool_.survives_losing(2));
}

TEST_F(Reshaping, ALiveMemberAndALostOneCanBeReplaced) {
  pool_.populate();
  must(pool_->replace("/0", pool_.new_disk(), progress_));
  pool_.machine->unplug("/1");
  pool_.populate("degraded");
  must(pool_->replace("/1", pool_.new_disk(), progress_));
  pool_.options.paths = {"/2", "/3", "/4"};
  EXPECT_EQ(pool_->status().state, PoolState::kHealthy);
  EXPECT_EQ(pool_->status().members.size(), 3U);
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST_F(Reshaping, ReplacingDoesNotSucceedOnADiskThatLosesWrites) {
  pool_.populate();
  const std::string liar = pool_.new_disk();
  pool_.machine->set_sickness(liar, {.lying_syncs = 100});
  EXPECT_FALSE(pool_->replace("/0", liar, progress_));
  EXPECT_NE(pool_.machine->drive("/0").medium.files("segments"), Paths());
  EXPECT_TRUE(pool_.intact());
}

TEST_F(Reshaping, ReplacingInPlaceDoesNotSucceedOnADiskThatLosesWrites) {
  pool_.populate();
  pool_.machine->plug("/0", Medium());
  pool_.machine->set_sickness("/0", {.lying_syncs = 100});
  EXPECT_FALSE(pool_->replace("/0", "/0", progress_));
  pool_.machine->set_sickness("/0", {});
  EXPECT_NE(pool_.scrub({.rebuild = true}).outcome, Outcome::kDamaged);
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST_F(Reshaping, AMemberStaysInUseWhileItsReplacementIsOut) {
  pool_.populate();
  const std::string replacement = pool_.new_disk();
  pool_.machine->set_sickness(replacement, {.failed_writes = 100, .onset = 60});
  EXPECT_FALSE(pool_->replace("/0", replacement, progress_));
  ASSERT_EQ(pool_.member("/0").state, MemberState::kLeaving);
  EXPECT_TRUE(fails(pool_->replace("/0", replacement, progress_), ENXIO, "cannot remove /0 yet"));
  must(pool_.run_until_idle());
  const std::uint64_t before = pool_.machine->drive("/0").traffic.bytes_written;
  pool_.write("later", kMiB);
  must(pool_->commit());
  EXPECT_GE(pool_.machine->drive("/0").traffic.bytes_written, before + kMiB / 2);

  must(pool_->replace(replacement, pool_.new_disk(), progress_));
  pool_.options.paths = {"/1", "/2", "/4"};
  EXPECT_EQ(pool_->status().members.size(), 3U);
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST_F(Reshaping, ARemovalWaitsWhileTheShapeNeedsTheMember) {
  add(1);
  pool_.populate();
  const std::uint64_t soon = pool_.machine->drive("/1").traffic.calls + 20;
  pool_.machine->set_sickness("/1", {.failed_writes = 100, .onset = soon});
  EXPECT_FALSE(pool_->remove("/0", progress_));
  EXPECT_TRUE(fails(pool_->remove("/0", progress_), ENXIO, "cannot remove /0 yet"));
  pool_.machine->set_sickness("/1", {});
  must(pool_.run_until_idle());
  std::erase(pool_.options.paths, "/0");
  EXPECT_EQ(pool_->status().members.size(), 3U);
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST_F(Reshaping, MovedDataIsReadBackEvenAfterARemount) {
  reshape_onto_a_disk_that_loses_writes();
  pool_.remount();
  must(pool_->reshape({3, 1}, progress_));
  EXPECT_EQ(pool_.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST_F(Reshaping, MovedDataOnAMemberThatIsOutIsReadBackWhenItReturns) {
  reshape_onto_a_disk_that_loses_writes();
  pool_.close();
  Medium away = pool_.machine->unplug("/3");
  must(pool_.open());
  must(pool_.run_until_idle());
  pool_.machine->plug("/3", std::move(away));
  must(pool_.run_until_idle());
  must(pool_->reshape({3, 1}, progress_));
  EXPECT_EQ(pool_.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST_F(Reshaping, ARemovalThatLosesPowerGoesOnByItself) {
  add(1);
  pool_.populate();
  Drives halfway;
  pool_.machine->set_alarm(80, [&](Drives drives) { halfway = std::move(drives); });
  must(pool_->remove("/0", progress_));
  pool_.cut_power(halfway);
  must(pool_.open());
  EXPECT_EQ(pool_.member("/0").state, MemberState::kLeaving);
  must(pool_.run_until_idle());
  EXPECT_EQ(pool_->status().members.size(), 3U);
  std::erase(pool_.options.paths, "/0");
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST(Adding, LoweringMKeepsWhatOnlyTheSpareParityHeld) {
  TestPool pool(2, 2);
  pool.populate();
  pool.remount();
  for (const char* member : {"/0", "/1"}) pool.rot(member, "segments", 12);
  jobs::Progress progress;
  must(pool->reshape({2, 1}, progress));
  EXPECT_EQ(pool.scrub().outcome, Outcome::kClean);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Adding, AfterAPowerCutAtAnyStepADegradedPoolMountsAndCanAddAgain) {
  TestPool pool(2, 1);
  pool.close();
  pool.machine->unplug("/0");
  const std::string path = pool.new_disk();
  pool.options.paths.push_back(path);
  const Drives before = pool.machine->drives();
  for (std::uint64_t step = 1; step < 60; ++step) {
    SCOPED_TRACE(step);
    pool.cut_power(before);
    must(pool.open());
    Drives wreck;
    pool.machine->set_alarm(step, [&](Drives drives) { wreck = std::move(drives); });
    must(pool->add({path}));
    pool.cut_power(wreck);
    must(pool.open());
    ASSERT_FALSE(pool->read_only());
    if (pool->status().members.size() == 3) must(pool->add({path}));
    ASSERT_NE(pool.member(path).state, MemberState::kMissing);
  }
}

TEST_F(Reshaping, ARequestThatCannotBeMetChangesNothing) {
  pool_.populate();
  const std::string used = pool_.new_disk();
  pool_.machine->with(used, [](Drive& drive) { drive.medium.put("holiday.jpg", "precious"); });
  const std::string empty = pool_.new_disk();
  EXPECT_TRUE(refused(EINVAL, "/0", [&] { return pool_->remove("/0", progress_); }));
  EXPECT_TRUE(refused(ENOENT, "/9", [&] { return pool_->remove("/9", progress_); }));
  EXPECT_TRUE(refused(EINVAL, "needs 4", [&] { return pool_->reshape({2, 2}, progress_); }));
  EXPECT_TRUE(refused(EINVAL, "at least 1", [&] { return pool_->reshape({3, 0}, progress_); }));
  EXPECT_TRUE(refused(EEXIST, "already", [&] { return pool_->add({"/1"}); }));
  EXPECT_TRUE(refused(ENOTEMPTY, used, [&] { return pool_->add({empty, used}); }));
  EXPECT_TRUE(refused(ENOTEMPTY, used, [&] { return pool_->replace("/0", used, progress_); }));
  EXPECT_EQ(pool_->status().members.size(), 3U);
}

TEST(ReshapingAFullPool, AResultThatWouldNotFitChangesNothing) {
  TestPool pool({{2, 1}, std::vector(4, 32 * kMiB)});
  pool.fill(kMiB);
  must(pool->commit());
  const std::string small = pool.new_disk(16 * kMiB);
  const std::uint64_t steps = pool.machine->steps();
  jobs::Progress progress;
  EXPECT_TRUE(fails(pool->remove("/0", progress), ENOSPC));
  EXPECT_TRUE(fails(pool->reshape({1, 2}, progress), ENOSPC));
  EXPECT_TRUE(fails(pool->replace("/0", small, progress), ENOSPC, small));
  EXPECT_EQ(pool.machine->steps(), steps);
}

TEST_F(Reshaping, ABadOrDuplicateSnapshotNameChangesNothing) {
  tree::Snapshots& snapshots = pool_.tree().snapshots;
  must(snapshots.create("taken"));
  EXPECT_TRUE(refused(EEXIST, "taken", [&] { return snapshots.create("taken"); }));
  EXPECT_TRUE(refused(ENOENT, "absent", [&] { return snapshots.remove("absent"); }));
  for (const std::string& name : Paths{"", ".", "..", "a/b", std::string(256, 'n')}) {
    EXPECT_TRUE(refused(EINVAL, "name", [&] { return snapshots.create(name); })) << name;
  }
  EXPECT_EQ(must(snapshots.list()).size(), 1U);
}

TEST(WidePool, ThreeHundredMembersSurviveTwentyLosses) {
  TestPool pool(280, 20);
  pool.write("wide", 4 * kMiB);
  pool.close();
  for (const std::string& path : pool.dice.sample(pool.options.paths, 20)) {
    pool.machine->unplug(path);
  }
  pool.options.read_only = true;
  must(pool.open());
  EXPECT_TRUE(pool.intact());
}

}  // namespace
}  // namespace rsfs::test
