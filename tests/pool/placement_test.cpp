#include "fs/pool/placement.hpp"

#include "tests/support/checks.hpp"

namespace rsfs::pool {
namespace {

TEST(Placement, TakingTheRoomiestMembersFillsUnevenDisksToTheOptimum) {
  test::SeededDice dice;
  for (int round = 0; round < 300; ++round) {
    std::vector<Room> rooms;
    for (std::uint32_t id = 2 + dice.below(8U); id > 0; --id) {
      rooms.push_back({MemberId{id}, dice.skewed(200)});
    }
    const std::size_t width = 1 + dice.below(rooms.size());
    const std::uint64_t promised = depth(rooms, width);
    std::uint64_t placed = 0;
    for (sort_by_preference(rooms); rooms[width - 1].free_bytes > 0; sort_by_preference(rooms)) {
      for (std::size_t i = 0; i < width; ++i) --rooms[i].free_bytes;
      ++placed;
    }
    ASSERT_EQ(placed, promised);
  }
}

TEST(Placement, TooFewMembersHaveNoDepth) {
  EXPECT_EQ(depth(std::vector<Room>{{MemberId{1}, kGiB}}, 2), 0U);
}

TEST(Placement, NarrowingGivesUpKBeforeM) {
  EXPECT_EQ(narrowed({4, 2}, 9), (Shape{4, 2}));
  EXPECT_EQ(narrowed({4, 2}, 5), (Shape{3, 2}));
  EXPECT_EQ(narrowed({4, 2}, 3), (Shape{1, 2}));
  EXPECT_EQ(narrowed({4, 2}, 2), (Shape{1, 1}));
  EXPECT_EQ(narrowed({1, 1}, 1), (Shape{1, 0}));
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
