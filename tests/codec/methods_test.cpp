// Each method on jobs that the planner would give to another, and the planner's own choices.
#include "dispatch.hpp"
#include "execute.hpp"
#include "known_answer.hpp"
#include "plan_cache.hpp"
#include "shards.hpp"

namespace rsfs::test {
namespace {

using codec::Role;
using codec::Setting;

class MethodTest : public EveryKernel {
 protected:
  Layout random_layout() {
    const std::size_t k = random_.between(1, std::size_t{2} << random_.below(8));
    const std::size_t m = random_.between(1, std::size_t{2} << random_.below(8));
    return {k, m, 128 * random_.between(1, 5)};
  }

  static Setting setting_for(const Layout& layout) {
    return {{layout.k, layout.m}, codec::find_kernel(GetParam()), false};
  }

  // A random non-empty part of `all`.
  Indices some_of(const Indices& all) {
    Indices part = random_.choose(random_.between(1, all.size()), all.size());
    std::ranges::transform(part, part.begin(), [&](std::uint32_t i) { return all[i]; });
    return part;
  }

  static Indices others(const Indices& taken, std::size_t bound) {
    Indices rest;
    std::ranges::set_difference(codec::shard_range(0, bound), taken, std::back_inserter(rest));
    return rest;
  }

  void expect_restores(const Layout& layout, const codec::MethodPtr& method,
                       const Indices& wanted) {
    Shards shards(layout, random_);
    shards.spoil(wanted);
    codec::execute(setting_for(layout), *method, shards.data(), shards.parity(), layout.bytes);
    EXPECT_TRUE(shards.intact()) << "wanted " << testing::PrintToString(wanted);
  }

  template <class Make>
  void expect_restores_any_shards(const Make& make) {
    for (int round = 0; round < 25; ++round) {
      const Layout layout = random_layout();
      const Indices known = random_.choose(layout.k, layout.k + layout.m);
      const Indices wanted = some_of(others(known, layout.k + layout.m));
      expect_restores(layout, make(setting_for(layout), known, wanted), wanted);
    }
  }
};

TEST_P(MethodTest, DirectRestoresAnyShards) { expect_restores_any_shards(codec::make_direct); }

TEST_P(MethodTest, Algorithm2RestoresAnyShards) {
  expect_restores_any_shards(codec::make_algorithm2);
}

TEST_P(MethodTest, GroupEncoderRestoresAnyParity) {
  for (int round = 0; round < 30; ++round) {
    const Layout layout = random_layout();
    const Indices wanted = some_of(codec::shard_range(layout.k, layout.m));
    expect_restores(layout, codec::make_group_encoder(setting_for(layout), wanted), wanted);
  }
}

// These shapes have kernels of their own, which random shapes would seldom meet.
TEST_P(MethodTest, EveryUnrolledShapeEncodes) {
  for (std::size_t k = 1; k <= codec::kMaxUnrolledColumns + 1; ++k) {
    for (std::size_t m = 1; m <= codec::kMaxProductRows; ++m) {
      const Layout layout{k, m, 256};
      const Setting setting = setting_for(layout);
      const Indices parity = codec::shard_range(k, m);
      const Indices last = {parity.back()};
      expect_restores(layout, codec::make_group_encoder(setting, parity), parity);
      expect_restores(layout, codec::make_group_encoder(setting, last), last);
      expect_restores(layout, codec::make_direct(setting, codec::shard_range(0, k), parity),
                      parity);
    }
  }
}

TEST_P(MethodTest, SyndromeDecoderRestoresDataFromAnyBlockOfParity) {
  for (int round = 0; round < 50; ++round) {
    const Layout layout = random_layout();
    const Setting setting = setting_for(layout);
    const std::size_t group = setting.shape.group_for(random_.between(1, layout.m));
    const std::size_t first = random_.below(layout.m) / group * group;
    Indices parity =
        some_of(codec::shard_range(layout.k + first, std::min(group, layout.m - first)));
    parity.resize(std::min(parity.size(), layout.k));
    const Indices lost = random_.choose(parity.size(), layout.k);
    Indices known = others(lost, layout.k);
    known.insert(known.end(), parity.begin(), parity.end());
    const Indices wanted = some_of(lost);
    expect_restores(layout, codec::make_syndrome_decoder(setting, known, wanted, group), wanted);
  }
}

TEST_P(MethodTest, KnownAnswerCheckAcceptsTheKernelAndRejectsABrokenCopy) {
  const codec::Kernel* const kernel = codec::find_kernel(GetParam());
  ASSERT_NE(kernel, nullptr);
  codec::Kernel broken = *kernel;
  broken.wide.passes[2].forward_to_shards = broken.narrow.passes[2].forward_to_shards;
  EXPECT_FALSE(codec::gives_known_answers(broken));
}

RSFS_ON_EVERY_KERNEL(MethodTest);

Setting default_setting(std::size_t k, std::size_t m) {
  return {{k, m}, codec::find_kernel({}), false};
}

std::size_t shards_in(const codec::ShardList& list) {
  return list.size() - static_cast<std::size_t>(std::ranges::count(list, codec::kNoShard));
}

TEST(Planner, ReadsOnlyKShardsAndWritesOnlyThoseWanted) {
  std::vector<Role> roles(128 + 32, Role::kPresent);
  std::fill_n(roles.begin(), 20, Role::kWanted);
  std::fill_n(roles.begin(), 4, Role::kIgnored);
  const codec::Plan plan = codec::plan_decoding(default_setting(128, 32), roles);
  ASSERT_EQ(plan.size(), 1);
  EXPECT_EQ(shards_in(plan[0]->inputs()), 128);
  EXPECT_EQ(shards_in(plan[0]->outputs()), 16);
}

TEST(Planner, DoesNothingWhenNothingIsWanted) {
  std::vector<Role> roles(6, Role::kPresent);
  roles[1] = Role::kIgnored;
  EXPECT_TRUE(codec::plan_decoding(default_setting(4, 2), roles).empty());
}

TEST(PlanCache, KeepsAPatternInUseAndEvictsAnIdleOne) {
  codec::PlanCache cache(default_setting(200, 2));
  const auto plan_for = [&](std::size_t lost) {
    std::vector<Role> roles(202, Role::kPresent);
    roles[lost] = Role::kWanted;
    return cache.get(roles);
  };
  const auto busy = plan_for(0);
  const auto idle = plan_for(1);
  for (std::size_t lost = 2; lost < 200; ++lost) {
    EXPECT_NE(plan_for(lost), busy);
    EXPECT_EQ(plan_for(0), busy);
  }
  EXPECT_NE(plan_for(1), idle);
}

}  // namespace
}  // namespace rsfs::test
