#include <fmt/format.h>

#include <algorithm>

#include "fs/base/checksum.hpp"
#include "fs/base/encoding.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/superblock.hpp"
#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

using Kind = Event::Kind;

void put_labels(TestPool& pool, const std::string& path, const std::string& bytes) {
  pool.machine->with(path, [&](Drive& drive) {
    for (const char* name : pool::kLabelFiles) drive.medium.put(name, bytes);
  });
}

void edit_labels(TestPool& pool, FunctionRef<void(pool::Superblock&)> edit) {
  for (const std::string& path : pool.options.paths) {
    pool.machine->with(path, [&](Drive& drive) {
      for (const char* name : pool::kLabelFiles) {
        pool::Label label = must(pool::decode_label_file(drive.medium.contents(name)));
        edit(label.superblock);
        drive.medium.put(name, pool::encode_label_file(label.member, label.superblock));
      }
    });
  }
}

TEST(Members, OneThatDiesAtAnyCallCostsNoError) {
  for (std::uint64_t calls = 0; calls < 30; ++calls) {
    SCOPED_TRACE(calls);
    TestPool pool(2, 1);
    pool.populate("before");
    pool.machine->with("/1", [&](Drive& drive) {
      drive.sickness = {100, 100, 100, 0, EIO, drive.traffic.calls + calls};
    });
    pool.populate("during");
    pool.populate("after");
    EXPECT_TRUE(pool.intact());
    EXPECT_EQ(pool->status().state, PoolState::kDegraded);
    pool.cut_power();
    pool.machine->unplug("/1");
    must(pool.open());
    ASSERT_TRUE(pool.intact());
  }
}

TEST(Members, OneThatVanishesWithUnsyncedWritesCostsNoError) {
  TestPool pool(4, 2);
  pool.write("unsynced", 700'000);
  pool.machine->unplug("/0");
  pool.write("more", 700'000);
  pool.machine->unplug("/5");
  must(pool->commit());
  EXPECT_EQ(pool.count(Kind::kMemberLost), 2U);
  pool.cut_power();
  must(pool.open());
  EXPECT_TRUE(pool.intact());
}

TEST(Members, OneThatFailsASyncIsOutBeforeTheCommitReturns) {
  TestPool pool(2, 1);
  pool.machine->set_sickness("/2", {.failed_syncs = 100});
  pool.populate();
  EXPECT_EQ(pool.member("/2").state, MemberState::kFailed);
  EXPECT_GT(pool.member("/2").write_errors, 0U);
}

TEST(Members, OneThatReturnsShowsNothingOldAndCatchesUpAlone) {
  TestPool pool(2, 1);
  pool.populate();
  pool.write("rewritten", 50'000);
  pool.write("deleted", 50'000);
  must(pool->commit());
  const Medium away = pool.machine->unplug("/0");
  pool.write("rewritten", 50'000);
  pool.remove("deleted");
  pool.populate("new");

  pool.machine->plug("/0", away);
  must(pool.run_until_idle());
  EXPECT_EQ(pool.count(Kind::kMemberReturned), 1U);
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_EQ(pool->status().segments_to_reshape, 0U);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Members, OneThatReturnsCopiesOnlyWhatItLacks) {
  TestPool pool(2, 1);
  for (const char* prefix : {"a", "b", "c", "d"}) pool.populate(prefix);
  pool.close();
  const std::uint64_t held = pool.stored_bytes("segments") / 3;
  const Medium away = pool.machine->unplug("/0");
  must(pool.open());
  pool.write("small", 1000);
  must(pool->commit());
  pool.machine->plug("/0", away);
  std::uint64_t shard_writes = 0;
  pool.machine->set_tracer([&](const std::string& line) {
    if (line.starts_with("/0/segments/") && mentions(line, "write")) ++shard_writes;
  });
  must(pool.run_until_idle());
  pool.machine->set_tracer({});
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_LT(shard_writes, 5U);
  EXPECT_LT(pool.machine->drive("/0").traffic.bytes_written, held);
}

TEST(Members, OneThatWasPutBackFromAnOldCopyShowsNothingOld) {
  TestPool pool(1, 1);
  pool.populate();
  const Medium old = pool.machine->drive("/0").medium;
  pool.populate();
  pool.remove("file-1");
  pool.close();
  pool.machine->plug("/0", old);
  must(pool.open());
  EXPECT_TRUE(pool.intact());
  must(pool.run_until_idle());
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Members, OrderAndPathsMeanNothing) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  const Drives drives = pool.machine->drives();
  pool.machine->unplug("/2");
  pool.machine->plug("/1", drives.at("/0").medium);
  pool.machine->plug("/0", drives.at("/2").medium);
  pool.machine->plug("/elsewhere", drives.at("/1").medium);
  pool.options.paths = {"/elsewhere", "/1", "/0"};
  must(pool.open());
  EXPECT_TRUE(pool.intact());
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
}

TEST(Members, ACloneIsNeverCountedTwice) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  pool.machine->plug("/1", pool.machine->drive("/0").medium);
  must(pool.open());
  EXPECT_EQ(pool->status().margin, 0);
  EXPECT_TRUE(mentions(fmt::to_string(fmt::join(pool->warnings(), "\n")), "/1 is a copy of /0"));
  pool.populate("more");
  must(pool.run_until_idle());
  pool.scrub({.rebuild = true});
  pool.close();
  EXPECT_EQ(pool.machine->drive("/1").traffic.changes, 0U);
  pool.machine->unplug("/2");
  EXPECT_TRUE(fails(pool.open(), ENXIO));
}

TEST(Members, HalfOfAPoolTakesNoWritesUnlessForced) {
  for (const std::uint32_t half : {1U, 2U}) {
    TestPool pool(half, half);
    pool.populate();
    pool.close();
    for (std::uint32_t i = 0; i < half; ++i) pool.machine->unplug(pool.options.paths[i]);
    const std::uint64_t steps = pool.machine->steps();
    must(pool.open());
    EXPECT_TRUE(pool.intact());
    EXPECT_TRUE(fails(pool.try_write("new", 10), EROFS, "force"));
    pool.close();
    EXPECT_EQ(pool.machine->steps(), steps);

    pool.options.force = true;
    must(pool.open());
    pool.populate("new");
    pool.options.force = false;
    pool.remount();
    EXPECT_FALSE(pool->read_only());
    EXPECT_TRUE(pool.intact());
  }
}

TEST(Members, OneWithLaterChangesThanAReadOnlyMountIsNotCalledAFork) {
  TestPool pool(1, 1);
  const Medium stale = pool.machine->unplug("/1");
  pool.populate();
  pool.close();
  const Medium latest = pool.machine->unplug("/0");
  pool.machine->plug("/1", stale);
  must(pool.open());
  pool.machine->plug("/0", latest);
  must(pool.run_until_idle());
  EXPECT_EQ(
      pool.member("/0").reason,
      "the disk has later changes than this mount shows: unmount the pool, and mount it again");
}

TEST(Members, OneThatHasJustGoneCountsInStatusAndInCommands) {
  TestPool pool(3, 1);
  pool.populate();
  const Medium medium = pool.machine->unplug("/0");
  EXPECT_TRUE(fails(pool->take_offline("/1", false), EBUSY));
  pool.machine->plug("/0", medium);
  must(pool.run_until_idle());
  pool.machine->unplug("/2");
  EXPECT_EQ(pool->status().margin, 0);
}

TEST(Members, ForceIsNotAdvisedWhereItWouldBeRefused) {
  TestPool pool(2, 1);
  pool.close();
  pool.machine->unplug("/0");
  pool.machine->unplug("/1");
  pool.options.read_only = pool.options.force = true;
  must(pool.open());
  EXPECT_EQ(pool->status().read_only_reason, "too many disks are out (/0, /1)");
}

TEST(Members, ForkedHalvesAreRefusedTogetherButStayReadableApart) {
  TestPool pool(2, 2);
  pool.populate();
  pool.close();
  const auto common = pool.files;
  const std::array<Paths, 2> halves{Paths{"/0", "/1"}, Paths{"/2", "/3"}};
  std::map<Paths, decltype(pool.files)> files;
  pool.options.force = true;
  for (const Paths& half : halves) {
    pool.options.paths = half;
    pool.files = common;
    must(pool.open());
    pool.write("only" + half[0].substr(1), 100'000);
    pool.close();
    files[half] = pool.files;
  }

  const std::uint64_t steps = pool.machine->steps();
  pool.options.paths = {"/0", "/1", "/2", "/3"};
  EXPECT_TRUE(fails(pool.open(), EUCLEAN, "split brain"));
  EXPECT_EQ(pool.machine->steps(), steps);
  pool.options.force = false;
  for (const Paths& half : halves) {
    pool.options.paths = half;
    pool.files = files[half];
    must(pool.open());
    must(pool.run_until_idle());
    EXPECT_TRUE(pool.intact());
  }
}

TEST(Members, WhenTooManyGoWritingStopsAndWhenTheyReturnItGoesOn) {
  TestPool pool(2, 1);
  pool.populate();
  pool.write("in flight", 600'000);
  const Medium first = pool.machine->unplug("/0");
  const Medium second = pool.machine->unplug("/1");
  EXPECT_TRUE(fails(pool->commit(), EIO, "/0, /1"));
  EXPECT_TRUE(fails(pool.try_write("refused", 10), EIO, "stopped writing"));
  EXPECT_TRUE(mentions(pool->status().read_only_reason, "/0, /1"));
  EXPECT_EQ(pool.count(Kind::kWritesStopped), 1U);

  pool.machine->plug("/0", first);
  pool.machine->plug("/1", second);
  must(pool.run_until_idle());
  EXPECT_EQ(pool.count(Kind::kWritesResumed), 1U);
  pool.remove("in flight");
  pool.populate("later");
  must(pool.run_until_idle());
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_TRUE(pool.survives_losing(1));
}

TEST(Members, WhenMoreThanHalfGoAtOnceWritingStopsEvenWithinM) {
  TestPool pool(1, 2);
  pool.populate();
  pool.write("in flight", 100'000);
  const Medium first = pool.machine->unplug("/0");
  const Medium second = pool.machine->unplug("/1");
  EXPECT_FALSE(pool->commit());
  EXPECT_EQ(pool.count(Kind::kWritesStopped), 1U);
  EXPECT_TRUE(pool.intact());

  pool.machine->plug("/0", first);
  pool.machine->plug("/1", second);
  must(pool.run_until_idle());
  EXPECT_TRUE(pool.survives_losing(2));
}

TEST(Members, BeyondMLossesOnlyAForcedReadOnlyOpenIsAllowed) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  pool.machine->unplug("/0");
  pool.machine->unplug("/2");
  const std::uint64_t steps = pool.machine->steps();
  EXPECT_TRUE(fails(pool.open(), ENXIO, "/0, /2"));
  pool.options.read_only = pool.options.force = true;
  must(pool.open());
  EXPECT_EQ(pool->status().state, PoolState::kFailed);
  for (const auto& [name, bytes] : pool.files) pool.find(name);
  Buffer buffer(800'000);
  EXPECT_TRUE(fails(pool.tree().files.read(pool.find("file-800000"), 0, buffer.bytes()), EIO));
  EXPECT_EQ(pool.machine->steps(), steps);
}

TEST(Members, AnEmptyDirectoryInAMembersPlaceStaysEmpty) {
  TestPool pool(2, 1);
  pool.machine->plug("/1", Medium());
  pool.populate();
  must(pool.run_until_idle());
  pool.remount();
  EXPECT_EQ(pool.scrub().outcome, Outcome::kDamaged);
  EXPECT_EQ(pool.machine->drive("/1").traffic.changes, 0U);
}

TEST(Members, OneWhoseLabelsAreLostIsStillRead) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  put_labels(pool, "/0", "rubbish");
  pool.machine->unplug("/1");
  must(pool.open());
  EXPECT_EQ(pool.member("/0").state, MemberState::kUnlabelled);
  EXPECT_TRUE(pool.intact());
}

// A pool that has been written to while the labels of /0 could not be read.
class UnlabelledMember : public testing::Test {
 protected:
  void SetUp() override {
    pool.populate();
    pool.close();
    label = pool.machine->drive("/0").medium.contents(pool::kLabelFiles[0]);
    put_labels(pool, "/0", "rubbish");
    must(pool.open());
    pool.populate("later");
    ASSERT_EQ(pool.member("/0").state, MemberState::kUnlabelled);
  }

  void expect_it_back() {
    EXPECT_EQ(pool.member("/0").state, MemberState::kOnline);
    EXPECT_TRUE(pool.survives_losing(1));
  }

  TestPool pool{3, 1};
  std::string label;
};

TEST_F(UnlabelledMember, IsTakenBackByAScrubOnceItsLabelsCanBeRead) {
  put_labels(pool, "/0", label);
  EXPECT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kRepaired);
  expect_it_back();
}

TEST_F(UnlabelledMember, CanReplaceItselfOnceItsLabelsCanBeRead) {
  put_labels(pool, "/0", label);
  jobs::Progress progress;
  must(pool->replace("/0", "/0", progress));
  expect_it_back();
}

TEST_F(UnlabelledMember, CanBeReplacedByANewDiskInItsPlace) {
  pool.machine->plug("/0", Medium(16 * kMiB));
  jobs::Progress progress;
  must(pool->replace("/0", "/0", progress));
  expect_it_back();
}

TEST_F(UnlabelledMember, IsRebuiltOnANewDiskInItsPlace) {
  pool.machine->plug("/0", Medium(16 * kMiB));
  EXPECT_EQ(pool.scrub({.rebuild = true}).outcome, Outcome::kRepaired);
  expect_it_back();
}

TEST(Members, LosingOneGivesASegmentThatWasFreedNoFiles) {
  TestPool pool({.shape = {2, 1}, .capacities = {kGiB, kGiB, kGiB}, .threads = true});
  pool.write("doomed", 600 * kKiB);
  pool.remove("doomed");
  must(pool.run_until_idle());
  pool.machine->unplug("/0");
  ASSERT_TRUE(eventually([&] { return pool.member("/0").is_lost(); }));
  std::this_thread::sleep_for(std::chrono::milliseconds(1100));  // Its lane is then the next.
  pool.write("next", 600 * kKiB);
  pool.remove("next");
  must(pool.run_until_idle());
  EXPECT_EQ(pool.stored_bytes("segments/"), 0U);
}

TEST(Members, APoolThatIsOpenIsRefusedToOthers) {
  TestPool pool(2, 1);
  EXPECT_TRUE(fails(engine::Engine::open(pool.options), EBUSY));
  pool.cut_power();
  pool.options.host = "another";
  EXPECT_TRUE(fails(pool.open(), EREMOTE, "force"));
}

TEST(Features, ALaterVersionOnOneMemberRefusesThePool) {
  TestPool pool(2, 1);
  pool.close();
  const std::string body = "anything";
  Encoder label;
  label.raw("rsfs-lbl").fixed(2U).fixed(static_cast<std::uint32_t>(body.size()));
  std::string file = label.fixed(checksum(as_bytes(body), 2)).raw(body).take();
  file.resize(kBlockBytes);
  put_labels(pool, "/1", file);
  const std::uint64_t steps = pool.machine->steps();
  pool.options.force = pool.options.adopt = true;
  EXPECT_TRUE(fails(pool.open(), EPROTONOSUPPORT, "format version 2"));
  EXPECT_EQ(pool.machine->steps(), steps);
}

TEST(Features, WhatALaterReleaseSaysOfAMemberIsKept) {
  TestPool pool(2, 1);
  pool.close();
  edit_labels(pool, [](pool::Superblock& superblock) { superblock.members[1].extra = "shelf 2"; });
  must(pool.open());
  pool.close();
  edit_labels(pool, [](pool::Superblock& superblock) {
    EXPECT_EQ(superblock.members[1].extra, "shelf 2");
  });
}

TEST(Features, AnUnknownOneThatReadingNeedsRefusesThePool) {
  TestPool pool(2, 1);
  pool.close();
  edit_labels(pool, [](pool::Superblock& superblock) { superblock.features_to_read = 0x10; });
  const std::uint64_t steps = pool.machine->steps();
  pool.options.force = true;
  EXPECT_TRUE(fails(pool.open(), EPROTONOSUPPORT, "later release"));
  EXPECT_EQ(pool.machine->steps(), steps);
}

TEST(Features, AnUnknownOneThatWritingNeedsLeavesThePoolReadable) {
  TestPool pool(2, 1);
  pool.populate();
  pool.close();
  edit_labels(pool, [](pool::Superblock& superblock) { superblock.features_to_write = 0x10; });
  const std::uint64_t steps = pool.machine->steps();
  pool.options.force = true;
  must(pool.open());
  EXPECT_TRUE(pool.intact());
  EXPECT_TRUE(fails(pool.try_write("new", 1), EROFS, "later release"));
  pool.close();
  EXPECT_EQ(pool.machine->steps(), steps);
}

}  // namespace
}  // namespace rsfs::test
