// Calling off a replace, a remove or a reshape, and dry runs of them.

#include <algorithm>

#include "tests/engine/test_pool.hpp"
#include "tests/support/rest.hpp"

namespace rsfs::test {
namespace {

class CallingOff : public testing::Test {
 protected:
  CallingOff() {
    for (const char* prefix : {"a", "b", "c"}) pool_.populate(prefix);
    pool_.remount();
  }

  // Interrupts the command once some of its data has moved.
  void run_part_of(FunctionRef<Status(jobs::Progress&)> command) {
    jobs::Progress progress;
    pool_.machine->set_tracer([&](const std::string&) {
      if (const auto job = progress.status(); job && job->done_bytes > 0) progress.cancel();
    });
    const Status outcome = command(progress);
    pool_.machine->set_tracer({});
    ASSERT_TRUE(fails(outcome, ECANCELED, "goes on in the background"));
  }

  std::string begin_replace(const std::string& old) {
    std::string path = pool_.new_disk();
    run_part_of([&](jobs::Progress& progress) { return pool_->replace(old, path, progress); });
    return path;
  }

  Result<std::string> cancel() { return pool_->scheduler().cancel(0); }

  void expect_as_before() {
    must(pool_.run_until_idle());
    const jobs::PoolStatus status = pool_->status();
    Paths paths;
    for (const jobs::MemberStatus& member : status.members) {
      if (member.state == MemberState::kOnline) paths.push_back(member.path);
    }
    EXPECT_EQ(paths, pool_.options.paths);
    EXPECT_EQ(status.members.size(), paths.size());
    EXPECT_EQ(status.shape, (pool::Shape{2, 1}));
    EXPECT_EQ(status.segments_to_reshape, 0U);
    EXPECT_EQ(status.state, PoolState::kHealthy);
    EXPECT_TRUE(status.jobs.empty());
    EXPECT_TRUE(pool_.survives_losing(1));
  }

  TestPool pool_{{{2, 1}, std::vector(4, 16 * kMiB)}};
};

TEST_F(CallingOff, ARemoveKeepsTheDisk) {
  run_part_of([&](jobs::Progress& progress) { return pool_->remove("/0", progress); });
  EXPECT_TRUE(mentions(must(cancel()), "keeps /0"));
  EXPECT_EQ(pool_.count(Event::Kind::kMembersChanged), 2U);
  expect_as_before();
}

TEST_F(CallingOff, AReplaceEmptiesTheNewDiskAndASecondCancelChangesNothing) {
  const std::string path = begin_replace("/0");
  ASSERT_GT(pool_.member(path).stored_bytes, 0U);
  must(cancel());
  pool_.options.follow = true;
  pool_.remount();
  EXPECT_TRUE(fails(cancel(), ESRCH));
  expect_as_before();
  EXPECT_TRUE(pool_.machine->drive(path).medium.files().empty());
}

TEST_F(CallingOff, AReplaceWhoseNewDiskHasDied) {
  pool_.machine->unplug(begin_replace("/0"));
  must(pool_.run_until_idle());
  EXPECT_EQ(pool_->status().jobs.at(0).state, jobs::JobStatus::State::kBlocked);
  must(cancel());
  expect_as_before();
}

TEST_F(CallingOff, AReplaceOfAReplacementGoesBackToTheFirstDisk) {
  begin_replace(begin_replace("/0"));
  must(cancel());
  expect_as_before();
}

TEST_F(CallingOff, AReplaceOfADeadDiskIsRefusedUntilThatDiskIsBack) {
  const Medium old = pool_.machine->unplug("/0");
  begin_replace("/0");
  EXPECT_TRUE(fails(cancel(), EBUSY, "/0 is not online"));
  pool_.machine->plug("/0", old);
  must(pool_->bring_online("/0"));
  must(cancel());
  expect_as_before();
}

TEST_F(CallingOff, TheSameReplaceCanBeginAgainAtOnce) {
  const std::string path = begin_replace("/0");
  must(cancel());
  jobs::Progress progress;
  must(pool_->replace("/0", path, progress));
  pool_.options.paths.erase(pool_.options.paths.begin());
  pool_.options.paths.push_back(path);
  expect_as_before();
}

TEST_F(CallingOff, AReshapeGoesBackToTheOldShapeOnce) {
  for (const bool remounts : {false, true}) {
    run_part_of([&](jobs::Progress& progress) { return pool_->reshape({3, 1}, progress); });
    if (remounts) pool_.remount();
    EXPECT_TRUE(mentions(must(cancel()), "back to 2+1"));
    EXPECT_TRUE(fails(cancel(), ESRCH));
    expect_as_before();
  }
  EXPECT_EQ(pool_.count(Event::Kind::kShapeChanged), 4U);
}

TEST_F(CallingOff, TheReplacementOfADeadDiskGoesOnWhenALaterOneIsCancelled) {
  pool_.machine->unplug("/0");
  const std::string first = begin_replace("/0");
  begin_replace(first);
  must(cancel());
  must(pool_.run_until_idle());
  pool_.options.paths.erase(pool_.options.paths.begin());
  pool_.options.paths.push_back(first);
  expect_as_before();
}

TEST_F(CallingOff, AnotherCommandsLimitDoesNotSlowTheReplacementOfADeadDisk) {
  pool_.machine->unplug("/0");
  begin_replace("/0");
  const Instant start = pool_.machine->executor().now();
  jobs::Progress progress;
  std::optional<Instant> replaced;
  pool_.machine->set_tracer([&](const std::string&) {
    if (!replaced && pool_.count(Event::Kind::kMemberRemoved) > 0)
      replaced = pool_.machine->executor().now();
  });
  must(pool_->compact(progress, {.bytes_per_second = kKiB}));
  pool_.machine->set_tracer({});
  ASSERT_TRUE(replaced);
  EXPECT_LT(*replaced - start, std::chrono::minutes(1));
}

TEST_F(CallingOff, OneCancelEndsAReshapeAndAReplaceTogether) {
  run_part_of([&](jobs::Progress& progress) { return pool_->reshape({3, 1}, progress); });
  begin_replace("/0");
  must(cancel());
  expect_as_before();
}

TEST_F(CallingOff, ASecondCancelAfterAMountDoesNotLowerM) {
  run_part_of([&](jobs::Progress& progress) { return pool_->reshape({2, 2}, progress); });
  pool_.remount();
  EXPECT_TRUE(fails(cancel(), ESRCH, "2+1"));
  EXPECT_EQ(pool_->status().shape, (pool::Shape{2, 2}));
}

TEST_F(CallingOff, ALimitEndsWhenADiskFails) {
  const std::string path = pool_.new_disk();
  run_part_of([&](jobs::Progress& progress) {
    return pool_->replace("/0", path, progress, {.bytes_per_second = kKiB});
  });
  EXPECT_EQ(pool_->status().jobs.at(0).bytes_per_second, kKiB);
  pool_.machine->unplug("/0");
  EXPECT_EQ(pool_->status().jobs.at(0).bytes_per_second, 0U);
}

TEST(Reshape, OneThatADryRunSaysFitsIsFinished) {
  for (std::size_t percent = 60; percent < 84; percent += 4) {
    TestPool pool({{3, 1}, std::vector(4, 12 * kMiB)});
    const std::uint64_t files = pool->space().available_bytes * percent / 100 / (256 * kKiB);
    for (std::uint64_t i = 0; i < files; ++i) pool.write(std::to_string(i), 256 * kKiB);
    pool.remount();
    jobs::Progress progress;
    const bool fits = must(pool->estimate_reshape({2, 2})).fits;
    EXPECT_EQ(pool->reshape({2, 2}, progress).ok(), fits) << percent;
  }
}

TEST(Widening, AfterAFinishedReshapeCannotBeCalledOff) {
  TestPool pool({{1, 1}, std::vector(3, 16 * kMiB)});
  pool.populate();
  jobs::Progress progress;
  must(pool->reshape({1, 2}, progress));
  leave_alone(*pool.machine);
  must(pool->take_offline("/0", false));
  pool.populate("narrow");
  must(pool->bring_online("/0"));
  EXPECT_TRUE(fails(pool->scheduler().cancel(0), ESRCH));
}

// Nobody asked for these segments to be widened, so there is no request to take back.
TEST(Widening, IsNotTakenForAReshapeThatCouldBeCalledOff) {
  TestPool pool(2, 1);
  const Medium away = pool.machine->unplug("/0");
  must(pool.run_until_idle());
  pool.populate("narrow");
  pool.machine->plug("/0", away);
  must(pool->bring_online("/0"));
  ASSERT_GT(pool->status().segments_to_reshape, 0U);
  EXPECT_TRUE(fails(pool->scheduler().cancel(0), ESRCH));
  pool.remount();
  EXPECT_TRUE(fails(pool->scheduler().cancel(0), ESRCH));
  EXPECT_EQ(pool->status().shape, (pool::Shape{2, 1}));
}

TEST_F(CallingOff, ADryRunSaysWhatWouldMoveAndWritesNothing) {
  const std::string path = pool_.new_disk();
  const std::uint64_t changes = pool_.machine->traffic().changes;
  const std::uint64_t stored = pool_.member("/0").stored_bytes;
  for (const auto& estimate :
       {pool_->estimate_remove("/0"), pool_->estimate_replace("/0", path, false)}) {
    EXPECT_EQ(must(estimate).bytes, stored);
    EXPECT_TRUE(must(estimate).fits);
  }
  EXPECT_EQ(must(pool_->estimate_reshape({3, 1})).bytes, pool_->space().used_bytes);
  EXPECT_TRUE(fails(pool_->estimate_reshape({4, 1}), EINVAL, "needs 5 members"));
  EXPECT_TRUE(fails(pool_->estimate_replace("/0", "/0", false), EEXIST, "a member already"));
  EXPECT_EQ(pool_.machine->traffic().changes, changes);

  pool_.fill(256 * kKiB);
  EXPECT_FALSE(must(pool_->estimate_reshape({1, 3})).fits);
  EXPECT_FALSE(must(pool_->estimate_remove("/0")).fits);
}

// The scrub would take an hour of simulated time. The disk comes back after ten seconds of it.
TEST(Jobs, AReturnedDiskIsRebuiltWithinSecondsWhileAScrubRuns) {
  using namespace std::chrono_literals;
  TestPool pool({{2, 1}, std::vector(3, 32 * kMiB)});
  for (const char* prefix : {"a", "b", "c"}) pool.populate(prefix);
  must(pool.run_until_idle());
  SimulatedExecutor& clock = pool.machine->executor();
  clock.fire_timers_during_sleep(true);

  const Instant start = clock.now();
  std::optional<Instant> deleted;
  std::optional<Instant> rebuilt;
  const auto saboteur = clock.make_timer("saboteur");
  saboteur->start([&] {
    if (!deleted && clock.now() > start + 10s) {
      Medium medium = pool.machine->unplug("/0");
      for (const std::string& name : medium.files("segments")) must(medium.remove(name));
      pool.machine->plug("/0", medium);
      deleted = clock.now();
    }
    if (!rebuilt && pool.count(Event::Kind::kRebuildFinished) > 0) rebuilt = clock.now();
    return 100ms;
  });
  pool.scrub({.bytes_per_second = pool.stored_bytes() / 3600});
  ASSERT_TRUE(deleted && rebuilt);
  EXPECT_LT(*rebuilt - *deleted, 10s);
  EXPECT_GT(clock.now() - *rebuilt, 10min);
}

}  // namespace
}  // namespace rsfs::test
