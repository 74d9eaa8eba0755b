#include "fs/pool/placement.hpp"

#include <algorithm>
#include <bit>

#include "fs/pool/margin.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::pool {
namespace {

std::vector<Room> any_rooms(test::Dice& dice, std::uint64_t most_bytes) {
  std::vector<Room> rooms;
  for (std::uint32_t id = 2 + dice.below(8U); id > 0; --id) {
    rooms.push_back({MemberId{id}, dice.skewed(most_bytes)});
  }
  return rooms;
}

Shape any_shape(test::Dice& dice) { return {1 + dice.below(5U), 1 + dice.below(3U)}; }

bool are_distinct(const std::vector<MemberId>& members) {
  return std::set(members.begin(), members.end()).size() == members.size();
}

TEST(Placement, SegmentsFillUnevenDisksToWhatItPromises) {
  test::SeededDice dice;
  for (int round = 0; round < 300; ++round) {
    std::vector<Room> rooms = any_rooms(dice, 200);
    const Policy policy{any_shape(dice)};
    const std::uint64_t promised = Placement(policy, SpaceBudget(), rooms).room_per_shard();
    for (std::uint64_t placed = 0;; ++placed) {
      const Placement placement(policy, SpaceBudget(), rooms);
      const SegmentPlace place = placement.place_segment();
      ASSERT_EQ(place.members.size(), placement.shape().width());
      ASSERT_TRUE(are_distinct(place.members));
      ASSERT_EQ(place.shard_bytes == 0, placed == promised);
      if (place.shard_bytes == 0) break;
      for (const MemberId id : place.members)
        --std::ranges::find(rooms, id, &Room::member)->free_bytes;
    }
  }
}

TEST(Placement, WithoutMembersNothingFits) {
  const Placement placement({{2, 1}}, SpaceBudget(), {});
  EXPECT_EQ(placement.room_per_shard(), 0U);
  EXPECT_EQ(placement.room_for_logs(), 0U);
  EXPECT_TRUE(placement.place_segment().members.empty());
}

TEST(Placement, NarrowingGivesUpKBeforeM) {
  const auto narrowed = [](Shape shape, std::size_t members) {
    return Placement({shape}, SpaceBudget(), std::vector<Room>(members)).shape();
  };
  EXPECT_EQ(narrowed({4, 2}, 9), (Shape{4, 2}));
  EXPECT_EQ(narrowed({4, 2}, 5), (Shape{3, 2}));
  EXPECT_EQ(narrowed({4, 2}, 3), (Shape{1, 2}));
  EXPECT_EQ(narrowed({4, 2}, 2), (Shape{1, 1}));
  EXPECT_EQ(narrowed({1, 1}, 1), (Shape{1, 0}));
}

TEST(Placement, AShardGoesToThePreferredMemberOnlyIfTheRulesAllow) {
  const Placement placement({{1, 1}}, SpaceBudget(),
                            {{MemberId{1}, 30}, {MemberId{2}, 20}, {MemberId{3}, 10}});
  const std::vector holders{MemberId{1}};
  EXPECT_EQ(placement.choose({holders, 10}, MemberId{3}), MemberId{3});
  EXPECT_EQ(placement.choose({holders, 11}, MemberId{3}), MemberId{2});
  EXPECT_EQ(placement.choose({holders, 10}, MemberId{1}), MemberId{2});
  EXPECT_EQ(placement.choose({holders, 21}), std::nullopt);
}

TEST(Placement, ALogGetsTheCopiesThatItNeedsAndASpareOnlyOutsideTheReserves) {
  test::SeededDice dice;
  const SpaceBudget budget;
  for (int round = 0; round < 300; ++round) {
    const Placement placement({any_shape(dice)}, budget, any_rooms(dice, 8 * kMiB));
    const std::vector<MemberId> holders = placement.place_log({.sealed_bytes = kMiB});
    const std::size_t least = placement.least_log_holders();
    ASSERT_TRUE(are_distinct(holders));
    const bool has_spare = placement.rooms().size() > least &&
                           placement.rooms()[least].free_bytes >=
                               kMiB + budget.metadata_reserve + budget.relocation_reserve;
    ASSERT_EQ(holders.size(), least + (has_spare ? 1 : 0));
  }
}

// Against trying every set of physical disks.
TEST(Margin, IsTheMostDisksThatMayFailWhicheverTheyAre) {
  test::SeededDice dice;
  for (int round = 0; round < 300; ++round) {
    constexpr unsigned kDisks = 5;
    std::vector<MarginMember> members;
    std::vector<MemberId> ids;
    std::array<long, kDisks> on_disk{};
    for (std::uint32_t id = 4 + dice.below(5U); id > 0; --id) {
      const unsigned disk = id <= 2 ? id : dice.below(kDisks);
      members.push_back({MemberId{id}, true, true, std::to_string(disk)});
      ids.push_back(MemberId{id});
      ++on_disk.at(disk);
    }
    const long m = 1 + dice.below(3);
    int fewest_fatal = kDisks;
    for (unsigned failed = 0; failed < 1U << kDisks; ++failed) {
      long lost = 0;
      for (unsigned disk = 0; disk < kDisks; ++disk)
        lost += (failed >> disk & 1) * on_disk.at(disk);
      if (lost > m) fewest_fatal = std::min(fewest_fatal, std::popcount(failed));
    }
    MarginCounter counter(members);
    counter.add(ids, m);
    ASSERT_EQ(counter.result().disks, fewest_fatal - 1);
    ASSERT_EQ(counter.result().members, m);
  }
}

TEST(Placement, AnImpossibleShapeIsRefusedWithTheReason) {
  EXPECT_TRUE(check_shape({4, 2}, 6));
  EXPECT_TRUE(test::fails(check_shape({4, 2}, 5), EINVAL, "needs 6 members"));
  EXPECT_TRUE(test::fails(check_shape({0, 2}, 5), EINVAL, "at least 1"));
  EXPECT_TRUE(test::fails(check_shape({2, 0}, 5), EINVAL, "at least 1"));
  EXPECT_TRUE(test::fails(check_shape({UINT32_MAX, 2}, 5), EINVAL, "needs"));
}

}  // namespace
}  // namespace rsfs::pool
