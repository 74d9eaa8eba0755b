// The scheduler by itself, with jobs that only note their steps. Time is simulated.

#include "fs/jobs/scheduler.hpp"

#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

using namespace std::chrono_literals;
using jobs::Urgency;

// What a test tells its job, and what the job has done.
struct Script {
  Urgency urgency{};
  char letter = 0;
  std::string& trace;
  int steps_left = 0;
  Status outcome;
  int runs = 0;
  std::function<void()> in_step;
};

class ScriptedJob final : public jobs::Job {
 public:
  explicit ScriptedJob(Script& script) : script_(script) {}

  [[nodiscard]] std::string name() const override { return {script_.letter}; }
  [[nodiscard]] Urgency urgency() const override { return script_.urgency; }
  [[nodiscard]] jobs::Work find_work(jobs::Occasion /*occasion*/) const override {
    return script_.steps_left > 0 ? jobs::Work::kPending : jobs::Work::kNone;
  }
  Status run(jobs::JobContext& job) override {
    ++script_.runs;
    RSFS_TRY(script_.outcome);
    while (script_.steps_left > 0) {
      --script_.steps_left;
      script_.trace += script_.letter;
      if (script_.in_step) script_.in_step();
      RSFS_TRY(job.rest());
    }
    return {};
  }

 private:
  Script& script_;
};

class Scheduling : public testing::Test {
 protected:
  Scheduling() {
    scheduler_.add<ScriptedJob>(reclaim_);
    scheduler_.add<ScriptedJob>(rebuild_);
    scheduler_.start();
    clock_.fire_timers_during_sleep(true);
  }

  static std::unique_ptr<pool::Pool> reopen(TestPool& pool) {
    pool.close();
    return must(pool::Pool::open(pool.options));
  }

  // A command's job of steps that take a second each. `during` is called in each.
  Status run_command(Urgency urgency, int steps, const std::function<void(int)>& during) {
    return scheduler_.run({"command", urgency}, progress_, [&](jobs::JobContext& job) -> Status {
      for (int step = 0; step < steps; ++step) {
        trace_ += 'c';
        clock_.advance(1s);
        during(step);
        RSFS_TRY(job.rest());
      }
      return {};
    });
  }

  TestPool disks_{1, 1};
  SimulatedExecutor& clock_ = disks_.machine->executor();
  std::unique_ptr<pool::Pool> pool_ = reopen(disks_);
  segment::SegmentStore segments_{*pool_};
  std::string trace_;
  Script rebuild_{Urgency::kRebuild, 'R', trace_};
  Script reclaim_{Urgency::kReclaim, 'p', trace_};
  jobs::Progress progress_;
  jobs::Scheduler scheduler_{*pool_, segments_};
};

TEST_F(Scheduling, TheMostUrgentJobGoesFirst) {
  rebuild_.steps_left = reclaim_.steps_left = 2;
  clock_.run_for(2s);
  EXPECT_EQ(trace_, "RRpp");
}

TEST_F(Scheduling, AMoreUrgentJobInterruptsAndALessUrgentOneWaits) {
  must(run_command(Urgency::kRequested, 4, [&](int step) {
    if (step == 1) rebuild_.steps_left = reclaim_.steps_left = 2;
    if (step != 2) return;
    const std::vector<jobs::JobStatus> jobs = scheduler_.list();
    ASSERT_EQ(jobs.size(), 2U);
    EXPECT_EQ(jobs[0].state, jobs::JobStatus::State::kRunning);
    EXPECT_EQ(jobs[1].reason, "command goes first");
  }));
  clock_.run_for(1s);
  EXPECT_EQ(trace_, "ccRRccpp");
}

TEST_F(Scheduling, AJobRestsForAsLongAsItsStepTookOnlyWhenUsersAreAtWork) {
  const auto time_of = [&](bool has_users) {
    const Instant start = clock_.now();
    must(run_command(Urgency::kScrub, 3, [&](int) {
      if (has_users) segments_.note_user_request();
    }));
    return clock_.now() - start;
  };
  EXPECT_EQ(time_of(false), 3s);
  EXPECT_EQ(time_of(true), 6s);
}

TEST_F(Scheduling, AJobKeepsToItsLimit) {
  const Instant start = clock_.now();
  must(scheduler_.run({"command", Urgency::kScrub, kMiB}, progress_,
                      [](jobs::JobContext& job) { return job.rest(5 * kMiB); }));
  EXPECT_EQ(clock_.now() - start, 5s);
}

TEST_F(Scheduling, AJobThatFailsIsTriedOnceMoreAndThenWaitsForAChange) {
  rebuild_.outcome = fail(EIO, "no luck");
  rebuild_.steps_left = reclaim_.steps_left = 1;
  for (int round = 0; round < 20; ++round) {
    clock_.advance(10min);
    clock_.run_for(1s);
  }
  EXPECT_EQ(rebuild_.runs, 2);
  EXPECT_EQ(trace_, "p");
  EXPECT_EQ(scheduler_.list().at(0).state, jobs::JobStatus::State::kBlocked);
  EXPECT_EQ(scheduler_.list().at(0).reason, "no luck");
  EXPECT_TRUE(fails(scheduler_.run_until_idle(progress_), EIO, "no luck"));

  rebuild_.outcome = {};
  pool_->note_lost_files(*pool_->members().front());
  clock_.run_for(1s);
  EXPECT_EQ(trace_, "pR");
  EXPECT_TRUE(scheduler_.list().empty());
}

TEST_F(Scheduling, APausedJobLetsOthersPassUntilItIsResumed) {
  rebuild_.steps_left = reclaim_.steps_left = 1;
  const std::uint64_t id = scheduler_.list().at(0).id;
  EXPECT_TRUE(fails(scheduler_.pause(id + 2), ESRCH, "no job"));
  EXPECT_TRUE(fails(scheduler_.cancel(id), EINVAL, "cannot be cancelled"));
  ASSERT_EQ(must(scheduler_.pause(id)).size(), 1U);
  clock_.run_for(10s);
  EXPECT_TRUE(fails(scheduler_.run_until_idle(progress_), EBUSY, "is paused"));
  EXPECT_EQ(trace_, "p");
  ASSERT_EQ(must(scheduler_.resume(0, {})).size(), 1U);
  clock_.run_for(1s);
  EXPECT_EQ(trace_, "pR");
}

TEST_F(Scheduling, NewWorkIsTriedThoughEarlierWorkHasFailed) {
  rebuild_.outcome = fail(EIO);
  rebuild_.steps_left = 1;
  clock_.run_for(1min);
  ASSERT_EQ(rebuild_.runs, 2);
  rebuild_.steps_left = 0;
  clock_.run_for(1s);
  rebuild_.outcome = {};
  rebuild_.steps_left = 1;
  clock_.run_for(1s);
  EXPECT_EQ(trace_, "R");
}

TEST_F(Scheduling, APausedJobStaysListedThoughItsWorkHasGone) {
  rebuild_.steps_left = 1;
  bool is_listed = false;
  rebuild_.in_step = [&] {
    rebuild_.steps_left = 1;
    must(scheduler_.pause(0));
    rebuild_.steps_left = 0;
    is_listed = must(scheduler_.resume(0, {})).size() == 1;
    if (!is_listed) throw std::logic_error("the job would stay paused for ever");
  };
  clock_.run_for(1s);
  EXPECT_TRUE(is_listed);
}

TEST_F(Scheduling, ACancelledCommandStopsAfterItsStep) {
  const Status outcome = run_command(Urgency::kScrub, 5, [&](int step) {
    if (step == 1) must(scheduler_.cancel(0));
  });
  EXPECT_TRUE(outcome.is(ErrorKind::kCancelled));
  EXPECT_EQ(trace_, "cc");
}

}  // namespace
}  // namespace rsfs::test
