#include "fs/pool/quorum.hpp"

#include "tests/support/checks.hpp"

namespace rsfs::pool {
namespace {

using Ids = std::set<MemberId>;

Ids ids(std::initializer_list<std::uint32_t> numbers) {
  Ids all;
  for (const std::uint32_t number : numbers) all.insert(MemberId{number});
  return all;
}

class Quorum : public testing::Test {
 protected:
  Superblock proposed(Superblock superblock, const Ids& online) {
    propose(superblock, SuperblockId{dice_.bits()}, online);
    return superblock;
  }

  Superblock confirmed(Superblock superblock, const Ids& online) {
    superblock = proposed(std::move(superblock), online);
    superblock.confirmed = true;
    return superblock;
  }

  Superblock first_root(Shape shape, std::uint32_t members) {
    Superblock superblock{.shape = shape};
    Ids all;
    for (std::uint32_t id = 1; id <= members; ++id) {
      superblock.members.push_back({.id = MemberId{id}});
      all.insert(MemberId{id});
    }
    return confirmed(superblock, all);
  }

  // Member i + 1 holds the i-th superblock.
  static Election elect_among(const std::vector<Superblock>& roots) {
    std::vector<Label> labels;
    labels.reserve(roots.size());
    for (const Superblock& superblock : roots)
      labels.push_back({superblock.members[labels.size()].id, superblock});
    return elect(labels);
  }

  test::SeededDice dice_;
};

TEST_F(Quorum, TheLatestConfirmedRootWinsWhoeverHoldsIt) {
  const Superblock old = first_root({2, 1}, 3);
  const Superblock latest = confirmed(old, ids({1, 2, 3}));
  for (const auto& roots : {std::vector{latest, old, old}, std::vector{old, old, latest}}) {
    EXPECT_EQ(elect_among(roots).superblock.id, latest.id);
    EXPECT_TRUE(elect_among(roots).split_brain.empty());
  }
}

TEST_F(Quorum, ATornUpdateIsNoFork) {
  const Superblock old = first_root({1, 1}, 2);
  const Superblock torn = proposed(old, ids({1, 2}));
  const Superblock alone = confirmed(old, ids({2}));
  const Election election = elect_among({torn, alone});
  EXPECT_EQ(election.superblock.id, alone.id);
  EXPECT_TRUE(election.split_brain.empty());
}

TEST_F(Quorum, SidesThatBothWroteAreAForkHoweverLongEitherWentOn) {
  const Superblock common = first_root({1, 1}, 2);
  Superblock left = common;
  for (const int left_updates : {1, 1, 100}) {
    for (int i = 0; i < left_updates; ++i) left = confirmed(left, ids({1}));
    Superblock right = common;
    for (int i = 0; i < 300; ++i) {
      right = confirmed(right, ids({2}));
      ASSERT_EQ(elect_among({left, right}).split_brain.size(), 1U) << i;
    }
  }
}

TEST_F(Quorum, AMemberThatWasOnlyAwayIsNoForkHoweverLong) {
  const Superblock old = first_root({2, 1}, 3);
  Superblock latest = old;
  for (std::size_t i = 0; i < 2 * kMaxAncestors; ++i) {
    latest = confirmed(latest, ids({2, 3}));
    ASSERT_TRUE(elect_among({old, latest, latest}).split_brain.empty()) << i;
  }
}

TEST_F(Quorum, HalfMayGoOnWritingButMayNotBegin) {
  const Superblock superblock = first_root({2, 2}, 4);
  EXPECT_TRUE(has_half(superblock, ids({1, 4})));
  EXPECT_FALSE(has_half(superblock, ids({1})));
  EXPECT_FALSE(elect_among({superblock}).has_majority(ids({1, 4})));
  EXPECT_TRUE(elect_among({superblock}).has_majority(ids({1, 2, 4})));
}

TEST_F(Quorum, TheSurvivorOfAMirrorBecomesTheMajority) {
  const Election election = elect_among({confirmed(first_root({1, 1}, 2), ids({1}))});
  EXPECT_TRUE(election.has_majority(ids({1})));
  EXPECT_FALSE(election.has_majority(ids({2})));
}

TEST_F(Quorum, TheSurvivorOfAMirrorCanBeReplacedAndDropped) {
  Superblock superblock = first_root({1, 1}, 3);
  superblock.members[1].leaving = true;
  EXPECT_TRUE(has_half(confirmed(superblock, ids({2, 3})), ids({3})));
}

TEST_F(Quorum, ANewMemberIsNeededForAMajorityOnlyOnceItHasALabel) {
  Superblock superblock = confirmed(first_root({2, 1}, 3), ids({2, 3}));
  superblock.members.push_back({.id = MemberId{4}});
  propose(superblock, SuperblockId{1}, ids({2, 3, 4}), ids({4}));
  EXPECT_TRUE(elect_among({superblock}).has_majority(ids({2, 3})));
  EXPECT_FALSE(elect_among({confirmed(superblock, ids({2, 3, 4}))}).has_majority(ids({2, 3})));
}

TEST_F(Quorum, AProposalThatMayHaveBeenConfirmedElsewhereMustBeCarriedToo) {
  const Superblock old = confirmed(first_root({1, 2}, 3), ids({1}));
  EXPECT_TRUE(elect_among({old}).has_majority(ids({1})));
  const std::vector<Label> labels{{MemberId{1}, old}, {MemberId{1}, proposed(old, ids({1, 2, 3}))}};
  EXPECT_FALSE(elect(labels).has_majority(ids({1})));
  EXPECT_TRUE(elect(labels).has_majority(ids({1, 3})));
}

TEST_F(Quorum, NoSplitLetsOneSideGoOnWhileTheOtherBegins) {
  for (std::uint32_t round = 0; round < 500; ++round) {
    const std::uint32_t members = 2 + dice_.below(7U);
    const Superblock first = first_root({1, 1 + dice_.below(members - 1)}, members);
    Ids online = ids({1});
    std::array<Ids, 2> sides;
    for (const MemberRecord& member : first.members) {
      if (dice_.percent(70)) online.insert(member.id);
      sides.at(dice_.below(2U)).insert(member.id);
    }
    const Superblock superblock = confirmed(first, online);
    ASSERT_NE(has_half(superblock, sides[0]), elect_among({superblock}).has_majority(sides[1]));
  }
}

}  // namespace
}  // namespace rsfs::pool
