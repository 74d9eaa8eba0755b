// A hung disk stays hung until the test ends, so whatever returns has not waited for it.

#include <sys/stat.h>

#include <future>
#include <thread>

#include "fs/base/buffer_pool.hpp"
#include "tests/engine/test_pool.hpp"

namespace rsfs::test {
namespace {

using namespace std::chrono_literals;

class HungDisk : public testing::Test {
 protected:
  // With `dead_after` of an hour, nothing is evicted.
  void hang_after_mounting_with(Duration slow_after, Duration dead_after) {
    pool_.populate();
    pool_.options.slow_after = slow_after;
    pool_.options.dead_after = dead_after;
    pool_.remount();
    pool_.machine->set_sickness("/0", {.hung = true});
  }

  TestPool pool_{{.shape = {2, 1}, .threads = true}};
};

TEST(HungDisks, TheDefaultsGoAroundWithinTwoSecondsAndOutwaitASpinUp) {
  EXPECT_LT(pool::Options().slow_after, 2s);
  EXPECT_GT(pool::Options().dead_after, 20s);
}

// More than memory may hold, so that they give way to each other while a sync hangs.
TEST(HungDisks, StreamsThatTakeTurnsAllEndWithoutIt) {
  constexpr std::size_t kPieces = 30;
  TestPool pool({.shape = {2, 1}, .capacities = {kGiB, kGiB, kGiB}, .threads = true});
  pool.options.dead_after = 2s;
  pool.remount();
  const std::string bytes = pool.dice.bytes(kMiB + 4 * kPieces);
  const auto piece = [&](std::size_t stream, std::size_t i) {
    return std::string_view(bytes).substr(stream * kPieces + i, kMiB);
  };
  std::vector<tree::NodeId> files;
  for (const char* name : {"a", "b", "c", "d"}) {
    files.push_back(must(pool.tree().names.create(tree::kRootNode, name, {S_IFREG}, {})).id);
  }
  pool.machine->set_sickness("/0", {.hung = true});
  std::vector<std::future<void>> writers;
  for (std::size_t stream = 0; stream < files.size(); ++stream) {
    writers.push_back(std::async(std::launch::async, [&, stream] {
      for (std::size_t i = 0; i < kPieces; ++i) {
        must(pool.tree().files.write(files[stream], i * kMiB, as_bytes(piece(stream, i))));
      }
    }));
  }
  for (std::future<void>& writer : writers) writer.get();
  must(pool->commit());
  EXPECT_EQ(pool.member("/0").state, MemberState::kFailed);
  Buffer found(kMiB);
  for (std::size_t stream = 0; stream < files.size(); ++stream) {
    for (std::size_t i = 0; i < kPieces; ++i) {
      ASSERT_EQ(must(pool.tree().files.read(files[stream], i * kMiB, found.bytes())), kMiB);
      ASSERT_TRUE(as_text(found.bytes()) == piece(stream, i)) << stream << ' ' << i;
    }
  }
}

TEST(HungDisks, WhatWaitsForOneIsBoundedWithItsParityInADegradedPoolToo) {
  constexpr std::size_t kFits = kPooledBytes / kMiB / 3;  // Segments are 1+2.
  TestPool pool({.shape = {3, 2}, .capacities = std::vector(5, kGiB), .threads = true});
  pool.close();
  for (const char* path : {"/3", "/4"}) pool.machine->unplug(path);
  pool.options.slow_after = 20ms;
  must(pool.open());
  const tree::NodeId file = must(pool.tree().names.create(tree::kRootNode, "a", {S_IFREG}, {})).id;
  must(pool->commit());
  pool.machine->set_sickness("/0", {.hung = true});
  std::atomic<std::size_t> written = 0;
  const std::jthread writer([&] {
    for (const std::string piece(kMiB, 'x'); written < kFits + 8; ++written) {
      must(pool.tree().files.write(file, written * kMiB, as_bytes(piece)));
    }
  });
  EXPECT_TRUE(eventually([&] { return written >= kFits; }));
  std::this_thread::sleep_for(300ms);
  EXPECT_LE(written, kFits + 1);
  pool.machine->set_sickness("/0", {});
}

TEST_F(HungDisk, ReadsGoAroundItAndThenLeaveItAlone) {
  hang_after_mounting_with(100ms, 1h);
  EXPECT_TRUE(pool_.intact());
  EXPECT_TRUE(pool_.member("/0").slow);
  const std::uint64_t asked = pool_.machine->drive("/0").traffic.reads_begun;
  for (int round = 0; round < 5; ++round) EXPECT_TRUE(pool_.intact());
  EXPECT_EQ(pool_.machine->drive("/0").traffic.reads_begun, asked);
}

TEST_F(HungDisk, StatusAnswersWhileACommitWaitsForIt) {
  hang_after_mounting_with(100ms, 1h);
  auto writer = std::async(std::launch::async, [&] { pool_.populate("new"); });
  EXPECT_EQ(writer.wait_for(200ms), std::future_status::timeout);
  EXPECT_EQ(pool_->status().members.size(), 3U);
  EXPECT_GT(pool_->space().total_bytes, 0U);
  pool_.machine->set_sickness("/0", {});
  writer.get();
}

TEST_F(HungDisk, ASpinUpEvictsNothing) {
  hang_after_mounting_with(20ms, 1h);
  EXPECT_TRUE(pool_.intact());
  auto writer = std::async(std::launch::async, [&] { pool_.populate("new"); });
  std::this_thread::sleep_for(10 * pool_.options.slow_after);
  pool_.machine->set_sickness("/0", {});
  writer.get();
  EXPECT_EQ(pool_.count(Event::Kind::kMemberLost), 0U);
  EXPECT_TRUE(eventually([&] { return !pool_.member("/0").slow; }));
  EXPECT_TRUE(eventually([&] { return pool_->status().state == PoolState::kHealthy; }));
}

TEST_F(HungDisk, WritesEndWithoutItAndItIsTakenBackWhenItWakes) {
  hang_after_mounting_with(100ms, 1s);
  pool_.populate("new");
  EXPECT_EQ(pool_.member("/0").state, MemberState::kFailed);
  EXPECT_TRUE(pool_.intact());
  pool_.machine->set_sickness("/0", {});
  EXPECT_TRUE(eventually([&] { return pool_->status().state == PoolState::kHealthy; }));
  EXPECT_TRUE(pool_.survives_losing(1));
}

TEST_F(HungDisk, UnmountingAndMountingEndWithoutIt) {
  hang_after_mounting_with(100ms, 1s);
  pool_.write("unsynced", 600'000);
  pool_.remount();
  EXPECT_EQ(pool_.member("/0").state, MemberState::kMissing);
  EXPECT_TRUE(pool_.intact());
}

TEST(IdlePool, DoesNoDiskIo) {
  TestPool pool(2, 1);
  pool.populate();
  must(pool.run_until_idle());
  const std::uint64_t calls = pool.machine->traffic().calls;
  must(pool.run_until_idle());
  must(pool->commit());
  EXPECT_EQ(pool->status().state, PoolState::kHealthy);
  EXPECT_EQ(pool.machine->traffic().calls, calls);
}

}  // namespace
}  // namespace rsfs::test
