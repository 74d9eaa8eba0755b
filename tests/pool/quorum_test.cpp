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
  Root proposed(Root root, const Ids& online) {
    propose(root, RootId{dice_.bits()}, online);
    return root;
  }

  Root confirmed(Root root, const Ids& online) {
    root = proposed(std::move(root), online);
    root.confirmed = true;
    return root;
  }

  Root first_root(Shape shape, std::uint32_t members) {
    Root root{.shape = shape};
    Ids all;
    for (std::uint32_t id = 1; id <= members; ++id) {
      root.members.push_back({.id = MemberId{id}});
      all.insert(MemberId{id});
    }
    return confirmed(root, all);
  }

  // Member i + 1 holds the i-th root.
  static Election elect_among(const std::vector<Root>& roots) {
    std::vector<Label> labels;
    labels.reserve(roots.size());
    for (const Root& root : roots) labels.push_back({root.members[labels.size()].id, root});
    return elect(labels);
  }

  test::SeededDice dice_;
};

TEST_F(Quorum, TheLatestConfirmedRootWinsWhoeverHoldsIt) {
  const Root old = first_root({2, 1}, 3);
  const Root latest = confirmed(old, ids({1, 2, 3}));
  for (const auto& roots : {std::vector{latest, old, old}, std::vector{old, old, latest}}) {
    EXPECT_EQ(elect_among(roots).root.id, latest.id);
    EXPECT_TRUE(elect_among(roots).forked.empty());
  }
}

TEST_F(Quorum, ATornUpdateIsNoFork) {
  const Root old = first_root({1, 1}, 2);
  const Root torn = proposed(old, ids({1, 2}));
  const Root alone = confirmed(old, ids({2}));
  const Election election = elect_among({torn, alone});
  EXPECT_EQ(election.root.id, alone.id);
  EXPECT_TRUE(election.forked.empty());
}

TEST_F(Quorum, SidesThatBothWroteAreAForkHoweverLongEitherWentOn) {
  const Root common = first_root({1, 1}, 2);
  Root left = common;
  for (const int left_updates : {1, 1, 100}) {
    for (int i = 0; i < left_updates; ++i) left = confirmed(left, ids({1}));
    Root right = common;
    for (int i = 0; i < 300; ++i) {
      right = confirmed(right, ids({2}));
      ASSERT_EQ(elect_among({left, right}).forked.size(), 1U) << i;
    }
  }
}

TEST_F(Quorum, AMemberThatWasOnlyAwayIsNoForkHoweverLong) {
  const Root old = first_root({2, 1}, 3);
  Root latest = old;
  for (std::size_t i = 0; i < 2 * kMaxAncestors; ++i) {
    latest = confirmed(latest, ids({2, 3}));
    ASSERT_TRUE(elect_among({old, latest, latest}).forked.empty()) << i;
  }
}

TEST_F(Quorum, HalfMayGoOnWritingButMayNotBegin) {
  const Root root = first_root({2, 2}, 4);
  EXPECT_TRUE(has_half(root, ids({1, 4})));
  EXPECT_FALSE(has_half(root, ids({1})));
  EXPECT_FALSE(elect_among({root}).has_majority(ids({1, 4})));
  EXPECT_TRUE(elect_among({root}).has_majority(ids({1, 2, 4})));
}

TEST_F(Quorum, TheSurvivorOfAMirrorBecomesTheMajority) {
  const Election election = elect_among({confirmed(first_root({1, 1}, 2), ids({1}))});
  EXPECT_TRUE(election.has_majority(ids({1})));
  EXPECT_FALSE(election.has_majority(ids({2})));
}

TEST_F(Quorum, TheSurvivorOfAMirrorCanBeReplacedAndDropped) {
  Root root = first_root({1, 1}, 3);
  root.members[1].leaving = true;
  EXPECT_TRUE(has_half(confirmed(root, ids({2, 3})), ids({3})));
}

TEST_F(Quorum, ANewMemberIsNeededForAMajorityOnlyOnceItHasALabel) {
  Root root = confirmed(first_root({2, 1}, 3), ids({2, 3}));
  root.members.push_back({.id = MemberId{4}});
  propose(root, RootId{1}, ids({2, 3, 4}), ids({4}));
  EXPECT_TRUE(elect_among({root}).has_majority(ids({2, 3})));
  EXPECT_FALSE(elect_among({confirmed(root, ids({2, 3, 4}))}).has_majority(ids({2, 3})));
}

TEST_F(Quorum, AProposalThatMayHaveBeenConfirmedElsewhereMustBeCarriedToo) {
  const Root old = confirmed(first_root({1, 2}, 3), ids({1}));
  EXPECT_TRUE(elect_among({old}).has_majority(ids({1})));
  const std::vector<Label> labels{{MemberId{1}, old}, {MemberId{1}, proposed(old, ids({1, 2, 3}))}};
  EXPECT_FALSE(elect(labels).has_majority(ids({1})));
  EXPECT_TRUE(elect(labels).has_majority(ids({1, 3})));
}

TEST_F(Quorum, NoSplitLetsOneSideGoOnWhileTheOtherBegins) {
  for (std::uint32_t round = 0; round < 500; ++round) {
    const std::uint32_t members = 2 + dice_.below(7U);
    const Root first = first_root({1, 1 + dice_.below(members - 1)}, members);
    Ids online = ids({1});
    std::array<Ids, 2> sides;
    for (const RootMember& member : first.members) {
      if (dice_.percent(70)) online.insert(member.id);
      sides.at(dice_.below(2U)).insert(member.id);
    }
    const Root root = confirmed(first, online);
    ASSERT_NE(has_half(root, sides[0]), elect_among({root}).has_majority(sides[1]));
  }
}

}  // namespace
}  // namespace rsfs::pool
