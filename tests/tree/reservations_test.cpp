// The room that fallocate sets aside, and the count of files.

#include <bitset>

#include "fs/tree/extent_map.hpp"
#include "tests/support/dice.hpp"
#include "tests/tree/tree_fixture.hpp"

namespace rsfs::test {
namespace {

class Reservations : public TreeTest {
 protected:
  tree::Files& files() { return tree().files; }
  std::uint64_t used_bytes() { return opened().space().used_bytes; }

  void remove(std::string_view name) {
    const NodeId file = find(kRootNode, name);
    must(names().unlink(kRootNode, name));
    must(tree().orphans.release(file));
  }

  // Changes records as release 1.0.0 would, which knows nothing of reservations.
  void as_release_1(FunctionRef<Status(meta::Transaction&)> change) {
    must(tree().database.run(meta::Intent::kKeep, change));
    reopen();
  }

  std::size_t count_records() {
    std::size_t count = 0;
    const auto visit = [&](std::string_view, std::string_view) {
      ++count;
      return meta::Step::kContinue;
    };
    must(tree().database.read_alone().scan(meta::keys_of(meta::Table::kReservation), visit));
    return count;
  }
};

TEST_F(Reservations, AreJustTheHolesThatWereAllocated) {
  constexpr std::size_t kBytes = 200;
  SeededDice dice;
  const NodeId file = make(kRootNode, "file");
  const NodeId source = make(kRootNode, "source");
  const std::string data(kBytes, 'x');
  must(files().write(source, 0, as_bytes(data)));
  std::bitset<kBytes> written;
  std::bitset<kBytes> reserved;
  for (int round = 0; round < 2000; ++round) {
    const std::size_t first = dice.below(kBytes);
    const std::size_t length = 1 + dice.below(std::min<std::size_t>(kBytes - first, 30));
    const auto range = ~std::bitset<kBytes>() >> (kBytes - length) << first;
    if (dice.percent(40)) {
      must(files().allocate(file, first, length, {.keep_size = dice.percent(50), .reserve = true}));
      reserved |= range & ~written;
    } else if (dice.percent(50)) {
      if (dice.percent(50))
        must(files().write(file, first, as_bytes(data).first(length)));
      else
        ASSERT_EQ(must(files().clone(source, 0, file, first, length)), length);
      written |= range;
      reserved &= ~range;
    } else if (dice.percent(80)) {
      must(files().allocate(file, first, length, {.keep_size = true, .clear = true}));
      written &= ~range;
      reserved &= ~range;
    } else {
      const auto kept = ~(~std::bitset<kBytes>() << first);
      if (first <= inode(file).size) reserved &= kept;
      written &= kept;
      must(attributes().set(file, {.size = first}));
    }
    if (round % 500 == 499) reopen();
    ASSERT_EQ(inode(file).reserved_bytes, reserved.count()) << round;
  }
  remove("file");
  remove("source");
  EXPECT_EQ(used_bytes(), 0U);
  EXPECT_EQ(count_records(), 0U);
}

TEST_F(Reservations, MoreOfThemThanOneTransactionTakesAreCountedAndEnded) {
  constexpr std::uint64_t kCount = 2 * tree::kExtentsPerTransaction + 1;
  for (const char* name : {"cut", "deleted", "joined"}) {
    const NodeId file = make(kRootNode, name);
    for (std::uint64_t i = 0; i < kCount; ++i)
      must(files().allocate(file, 2 * i, 1, {.keep_size = true, .reserve = true}));
  }
  reopen();
  EXPECT_EQ(used_bytes(), 3 * kCount);
  must(attributes().set(find(kRootNode, "cut"), {.size = 0}));
  remove("deleted");
  must(files().allocate(find(kRootNode, "joined"), 0, 2 * kCount, {.reserve = true}));
  EXPECT_EQ(used_bytes(), 2 * kCount);
  EXPECT_EQ(count_records(), 1U);
}

TEST_F(Reservations, OneThatDoesNotFitChangesNothing) {
  const NodeId file = make(kRootNode, "file");
  EXPECT_TRUE(fails(files().allocate(file, 0, 1ULL << 60, {.reserve = true}), ENOSPC));
  EXPECT_EQ(inode(file).size, 0U);
  EXPECT_EQ(used_bytes(), 0U);
}

TEST_F(Reservations, ThoseOfAFileThatRelease1HasChangedAreDropped) {
  const NodeId changed = make(kRootNode, "changed");
  for (const NodeId file : {changed, make(kRootNode, "untouched")})
    must(files().allocate(file, 0, kMiB, {.reserve = true}));
  meta::Inode record = inode(changed);
  record.reserved_bytes = 0;
  as_release_1([&](meta::Transaction& transaction) {
    return tree::save_inode(transaction, changed, record);
  });
  EXPECT_EQ(used_bytes(), kMiB);
  EXPECT_EQ(count_records(), 1U);
}

using FileCount = Reservations;

TEST_F(FileCount, IsKeptAcrossMountsAndAScrubCorrectsWhatRelease1Left) {
  for (const char* name : {"a", "b", "c"}) make(kRootNode, name);
  remove("a");
  reopen();
  EXPECT_EQ(tree().database.file_count(), 3U);
  as_release_1([](meta::Transaction& transaction) {
    transaction.erase(meta::state_key(meta::kFileCountState));
    return Status();
  });
  EXPECT_EQ(tree().database.file_count(), 4U);
  jobs::Progress progress;
  must(opened().scrub({}, progress));
  reopen();
  EXPECT_EQ(tree().database.file_count(), 3U);
}

}  // namespace
}  // namespace rsfs::test
