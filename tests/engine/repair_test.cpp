// Repair while members come and go, and across power cuts.

#include "fs/pool/label_file.hpp"
#include "tests/engine/bare_layers.hpp"
#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

std::vector<SegmentId> segments_of(BareLayers& bare) {
  std::vector<SegmentId> all;
  bare.segments.table().for_each([&](const segment::SegmentInfo& info) {
    all.push_back(info.segment.id);
    return true;
  });
  return all;
}

// Takes a member out of the pool's sight. What it gives puts it back, without a call on any disk.
std::function<void()> take_out(BareLayers& bare, const std::string& path) {
  const auto all = bare.members->members();
  pool::Member& member = **std::ranges::find(
      all, path, [&](const pool::Member* each) { return bare.members->path_of(each->id()); });
  const pool::Probe probe{
      path, member.queue(), {}, must(member.submit_read(pool::read_contents).wait())};
  bare.members->set_state(member, pool::Member::State::kMissing, {}, "");
  return [&bare, &member, probe] {
    bare.members->set_state(member, pool::Member::State::kOnline, probe, "");
  };
}

// A 2+1 pool whose member /2 has lost its shards, and whose /0 is away.
class Rebuilding : public testing::Test {
 protected:
  Rebuilding() {
    pool_.populate();
    pool_.close();
    pool_.machine->with("/2", [](Drive& drive) {
      for (const std::string& name : drive.medium.files("segments"))
        must(drive.medium.remove(name));
    });
    bare_ = std::make_unique<BareLayers>(pool_.options);
    bring_back_ = take_out(*bare_, "/0");
    pool_.machine->set_tracer([this](const std::string& step) {
      if (step.ends_with(".new: create")) on_draft_(++drafts_);
    });
  }
  ~Rebuilding() override { pool_.machine->set_tracer({}); }

  TestPool pool_{2, 1};
  std::unique_ptr<BareLayers> bare_;
  std::function<void()> bring_back_;
  std::function<void(int)> on_draft_;
  int drafts_ = 0;
};

TEST_F(Rebuilding, ChecksAgainWhatSeemedLostBeforeAMemberReturned) {
  const std::vector<SegmentId> batch = segments_of(*bare_);
  ASSERT_GE(batch.size(), 2U);
  on_draft_ = [&](int draft) {
    if (draft == 2) bring_back_();
  };
  for (const auto& [segment, result] : bare_->repairer.check(batch, true, false)) {
    must(result.outcome);
    EXPECT_TRUE(result.lost.empty());
  }
  EXPECT_EQ(drafts_, std::ssize(batch) + 2);
  EXPECT_TRUE(bare_->state.losses().empty());
  EXPECT_EQ(pool_.count(Event::Kind::kDamageUnrepairable), 0U);
}

TEST_F(Rebuilding, LeavesASegmentForLaterWhileMembersKeepChanging) {
  const std::function<void()> put_back = take_out(*bare_, "/1");
  put_back();
  on_draft_ = [&](int) { put_back(); };
  const SegmentId segment = segments_of(*bare_).front();
  EXPECT_TRUE(bare_->repairer.check(segment, true).in_doubt);
  EXPECT_EQ(drafts_, repair::kMostReadings);
  EXPECT_EQ(bare_->segments.reads().repair_queue(), std::vector{segment});
  EXPECT_TRUE(bare_->state.losses().empty());
}

TEST(Holes, AnOutageOfTheSourcesAtAnyCallLeavesNoneAndIsNotReportedAsLoss) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  pool.machine->plug("/2", Medium());
  const Drives before = pool.machine->drives();
  int outages = 0;
  for (std::uint64_t calls = 0;; calls += 3) {
    SCOPED_TRACE(calls);
    pool.cut_power(before);
    must(pool.open());
    for (const char* path : {"/0", "/1"}) {
      pool.machine->with(path, [&](Drive& drive) {
        drive.sickness = {100, 100, 100, 0, EIO, drive.traffic.calls + calls};
      });
    }
    jobs::Progress progress;
    const auto report = pool->scrub({.rebuild = true}, progress);
    if (report && report->outcome == Outcome::kRepaired) break;
    ++outages;
    ASSERT_TRUE(!report || report->damage.empty());
    pool.cut_power();
    must(pool.open());
    must(pool.run_until_idle());
    ASSERT_TRUE(pool->status().state != PoolState::kHealthy || pool.survives_losing(1));
  }
  EXPECT_GT(outages, 10);
}

// With /0 away, /3 blank and a run of bad blocks on /1, a rebuild of /3 has holes. Gives /0.
Medium prepare_holes(TestPool& pool) {
  pool.machine->plug("/3", Medium());
  pool.machine->with("/1", [&](Drive& drive) {
    SimulatedFile& file = *must(drive.medium.file(drive.medium.files("segments").at(0)));
    for (std::size_t block = 10; block < 26; ++block) file.rot(block, Rot::kFlipped, pool.dice);
    file.uncache();
  });
  return pool.machine->unplug("/0");
}

// Leaves the pool closed, and gives /0.
Medium rebuild_with_holes(TestPool& pool) {
  pool.write("file", 800'000);
  pool.close();
  Medium away = prepare_holes(pool);
  must(pool.open());
  EXPECT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kDamaged);
  pool.close();
  return away;
}

TEST(Holes, AreFilledInASegmentThatWasOpen) {
  TestPool pool(4, 2);
  pool.write("file", 800'000);
  must(pool->commit());
  pool.cut_power();
  const Medium away = prepare_holes(pool);
  must(pool.open());
  ASSERT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kDamaged);
  pool.machine->plug("/0", away);
  pool.remount();
  must(pool.run_until_idle());
  EXPECT_EQ(pool.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST(Holes, AreFilledThoughTheirMemberWasAwayWhenTheDataCameBack) {
  TestPool pool(4, 2);
  const Medium away = rebuild_with_holes(pool);
  const Medium holder = pool.machine->unplug("/3");
  pool.machine->plug("/0", away);
  must(pool.open());
  must(pool.run_until_idle());
  EXPECT_TRUE(pool->status().damage.empty());
  pool.machine->plug("/3", holder);
  pool.remount();
  must(pool.run_until_idle());
  EXPECT_EQ(pool.scrub({.dry_run = true}).bad_blocks, 0U);
  pool.close();
  BareLayers bare(pool.options);
  must(bare.state.load());
  EXPECT_TRUE(bare.segments.reads().with_lost_rows().empty());
}

TEST(Holes, AreFilledByAScrubThatResumesPastThem) {
  TestPool pool(4, 2);
  const Medium away = rebuild_with_holes(pool);
  pool.machine->plug("/0", away);
  {
    BareLayers bare(pool.options);
    must(bare.state.load());
    bare.state.set_scrub_position({{successor(segments_of(bare).back()), Timestamp::now()}});
    must(bare.state.save());
    must(bare.database->close());
  }
  must(pool.open());
  EXPECT_TRUE(pool.scrub().resumed);
  EXPECT_EQ(pool.scrub({.dry_run = true}).bad_blocks, 0U);
}

TEST(Holes, AreFilledWhenAMemberReturnsAfterAPowerCutAtAnyStep) {
  TestPool pool(4, 2);
  pool.write("file", 800'000);
  pool.close();
  const Medium away = prepare_holes(pool);
  const Drives before = pool.machine->drives();
  int with_holes = 0;
  for (std::uint64_t step = 1;; ++step) {
    SCOPED_TRACE(step);
    pool.cut_power(before);
    if (pool.machine->has("/0")) pool.machine->unplug("/0");
    must(pool.open());
    Drives wreck;
    pool.machine->set_alarm(step, [&](Drives drives) { wreck = std::move(drives); });
    ASSERT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kDamaged);
    pool.machine->set_alarm(0, {});
    if (wreck.empty()) break;
    pool.cut_power(wreck);
    const auto shards = pool.machine->drive("/3").medium.files("segments");
    if (shards.empty() || shards.front().ends_with(".new")) continue;
    ++with_holes;
    pool.machine->plug("/0", away);
    must(pool.open());
    must(pool.run_until_idle());
    ASSERT_EQ(pool.scrub({.dry_run = true}).bad_blocks, 0U);
  }
  EXPECT_GT(with_holes, 0);
}

// A 2+1 pool on four disks, with a segment that a crash has left open.
class Verifying : public testing::Test {
 protected:
  Verifying() {
    pool_.write("file", 100'000);
    must(pool_->commit());
    crashed_ = pool_.machine->drives();
    start_over();
  }

  void start_over() {
    bare_.reset();
    pool_.cut_power(crashed_);
    bare_ = std::make_unique<BareLayers>(pool_.options);
    segment_ = bare_->segments.table().open_segments().at(0)->id();
  }

  segment::SegmentInfo info() { return bare_->segments.table().find(segment_).value(); }
  std::string holder() { return bare_->members->path_of(info().segment.layout->members[1]); }

  TestPool pool_{{{2, 1}, std::vector(4, 16 * kMiB)}};
  Drives crashed_;
  std::unique_ptr<BareLayers> bare_;
  SegmentId segment_{};
};

TEST_F(Verifying, ClosesAnOpenSegment) {
  must(bare_->repairer.verify(segment_));
  EXPECT_FALSE(info().open);
}

// A disk that lies keeps any part of a write, so a repair may take.
TEST_F(Verifying, SucceedsOnlyIfTheMediumHasWhatClosingWrote) {
  int refusals = 0;
  for (int round = 0; round < 60; ++round, start_over()) {
    pool_.machine->set_sickness(holder(), {.lying_syncs = 100});
    if (const Status verified = bare_->repairer.verify(segment_); !verified) {
      ASSERT_TRUE(fails(verified, EIO, "does not read back"));
      ++refusals;
      continue;
    }
    repair::uncache_segment(bare_->segments.reads(), info().segment, false);
    ASSERT_EQ(bare_->repairer.check(segment_, false).counts.bad_blocks, 0U);
  }
  EXPECT_GT(refusals, 0);
}

TEST_F(Verifying, BuildsElsewhereWhatAFullMemberHasNoRoomFor) {
  const std::string full = holder();
  pool_.machine->with(full, [](Drive& drive) { drive.medium.fill(0); });
  must(bare_->repairer.verify(segment_));
  EXPECT_FALSE(info().open);
  EXPECT_NE(holder(), full);
}

}  // namespace
}  // namespace rsfs::test
