#include <sys/stat.h>

#include "fs/meta/record_cache.hpp"
#include "fs/meta/versions.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::meta {
namespace {

using test::fails;
using test::must;

bool holds(const KeyRange& range, const std::string& key) {
  return range.first <= key && key < range.limit;
}

Inode any_inode(test::Dice& dice) {
  const auto any_time = [&] {
    return Timestamp{static_cast<std::int64_t>(dice.bits()) >> dice.below(64),
                     dice.below(1'000'000'000U)};
  };
  Inode inode{.mode = dice.pick(std::array<std::uint32_t, 4>{S_IFREG, S_IFDIR, S_IFLNK, S_IFBLK}) |
                      dice.below(010000U),
              .uid = dice.below(UINT32_MAX),
              .gid = dice.below(UINT32_MAX),
              .links = dice.below(65000U),
              .size = dice.skewed(kMaxFileBytes),
              .atime = any_time(),
              .mtime = any_time(),
              .ctime = any_time(),
              .created = any_time(),
              .parent = InodeId{dice.skewed(1U << 30)},
              .cookie = dice.skewed(1ULL << 50),
              .xattrs = dice.below(100U)};
  if (dice.percent(50)) inode.atime = inode.mtime = inode.ctime;
  if (S_ISREG(inode.mode)) inode.mapped_bytes = dice.below(inode.size);
  if (S_ISDIR(inode.mode)) inode.next_cookie = kFirstCookie + dice.skewed(1ULL << 50);
  if (S_ISBLK(inode.mode)) inode.device = dice.bits();
  if (S_ISLNK(inode.mode)) inode.target = std::string(dice.skewed(kMaxTargetBytes), 't');
  return inode;
}

TEST(Records, AnInodeComesBackAsItWentInAndNotFromFewerBytes) {
  test::SeededDice dice;
  for (int round = 0; round < 2000; ++round) {
    const Inode inode = any_inode(dice);
    const std::string bytes = encode(inode);
    ASSERT_TRUE(must(decode<Inode>(bytes)) == inode) << round;
    ASSERT_TRUE(fails(decode<Inode>(bytes.substr(0, dice.below(bytes.size()))), EIO)) << round;
  }
}

TEST(Records, FlagsAndReservedBytesFollowTheFieldsOfRelease1) {
  test::SeededDice dice;
  for (int round = 0; round < 200; ++round) {
    Inode inode = any_inode(dice);
    const std::string plain = encode(inode);
    if (dice.percent(50)) inode.flags = kNoDump;
    if (dice.percent(50)) inode.reserved_bytes = dice.skewed(kGiB);
    if (inode.flags == 0) ++inode.reserved_bytes;
    ASSERT_TRUE(encode(inode).starts_with(plain)) << round;
    ASSERT_TRUE(must(decode<Inode>(encode(inode) + "more")) == inode) << round;
  }
}

TEST(Records, FieldsOfALaterReleaseAreIgnored) {
  const Entry entry = must(decode<Entry>(encode(Entry{InodeId{5}, 6}) + "more"));
  EXPECT_EQ(std::pair(entry.inode, entry.cookie), std::pair(InodeId{5}, 6UL));
}

TEST(Records, AListedNameCannotLeadOutOfItsDirectory) {
  using namespace std::literals;
  const auto listed = [](const std::string& name) {
    return decode<Listing>(encode(Listing{InodeId{5}, S_IFREG, name}));
  };
  EXPECT_EQ(must(listed("\xff...")).name, "\xff...");
  for (const std::string& name : {""s, "."s, ".."s, "a/b"s, "a\0b"s, std::string(256, 'n')}) {
    EXPECT_TRUE(fails(listed(name), EIO)) << name;
  }
}

TEST(Records, AnExtentOfImpossibleLengthIsMalformed) {
  const auto extent = [](std::uint64_t length) {
    return decode<Extent>(encode(Extent{{SegmentId{1}, 2, length}}));
  };
  EXPECT_EQ(must(extent(kMaxExtentBytes)).range, (SegmentRange{SegmentId{1}, 2, kMaxExtentBytes}));
  EXPECT_TRUE(fails(extent(0), EIO));
  EXPECT_TRUE(fails(extent(kMaxExtentBytes + 1), EIO));
}

TEST(Keys, ExtentsSortByInodeAndThenByOffset) {
  test::SeededDice dice;
  const auto any = [&] { return std::pair(InodeId{dice.skewed(600)}, dice.skewed(kMaxFileBytes)); };
  for (int round = 0; round < 5000; ++round) {
    const auto a = any();
    const auto b = any();
    const std::string key = extent_key(a.first, a.second);
    ASSERT_EQ(std::pair(inode_in(key), number_in(key)), a);
    ASSERT_EQ(key < extent_key(b.first, b.second), a < b);
    ASSERT_EQ(holds(keys_of(Table::kExtent, b.first), key), a.first == b.first);
  }
}

TEST(Keys, HistorySortsByKeyEvenWhereOneNameBeginsAnother) {
  test::SeededDice dice;
  const auto any = [&] {
    std::string name;
    for (auto left = dice.skewed(3); left > 0; --left)
      name += dice.pick(std::array{'\1', 'a', '\xff'});
    return std::pair(entry_key(kRootInode, name), static_cast<Generation>(dice.skewed(1U << 23)));
  };
  for (int round = 0; round < 5000; ++round) {
    const auto a = any();
    const auto b = any();
    const std::string history = history_key(a.first, a.second);
    const std::string death = death_key(a.second, a.first);
    ASSERT_EQ(history < history_key(b.first, b.second), a < b);
    for (const PastKey& past : {must(parse_history_key(history)), must(parse_death_key(death))}) {
      ASSERT_EQ(std::pair(std::string(past.key), past.death), a);
    }
  }
}

TEST(Keys, ABackReferenceIsFoundByWhereItStarts) {
  const BackReference reference{{SegmentId{7}, 100, 50}, InodeId{3}, 1ULL << 50, Generation{4}};
  const BackReference found = must(BackReference::decode(reference.key(), reference.value()));
  EXPECT_EQ(std::tie(found.range, found.inode, found.file_offset, found.death),
            std::tie(reference.range, reference.inode, reference.file_offset, reference.death));
  EXPECT_TRUE(holds(BackReference::keys_within({SegmentId{7}, 100, 1}), reference.key()));
  EXPECT_FALSE(holds(BackReference::keys_within({SegmentId{7}, 0, 100}), reference.key()));
  EXPECT_FALSE(holds(BackReference::keys_within(SegmentId{8}), reference.key()));
}

TEST(Timeline, ASnapshotSeesWhatWasBornByItAndDiedAfterIt) {
  const Timeline timeline{Generation{9}, {Generation{5}}};
  EXPECT_TRUE(timeline.sees(Generation{5}, Generation{6}));
  EXPECT_FALSE(timeline.sees(Generation{1}, Generation{5}));
  EXPECT_FALSE(timeline.sees(Generation{6}, Generation{9}));
}

std::map<std::string, std::optional<std::string>> values_in(const Overlay& overlay) {
  std::map<std::string, std::optional<std::string>> values;
  for (const auto& [key, change] : overlay.changes()) values[key] = change.value;
  return values;
}

TEST(RecordCache, GivesTheNewestValueOrNone) {
  test::SeededDice dice;
  RecordCache cache(kKiB);
  std::map<std::string, std::optional<std::string>> newest;
  const auto any_key = [&] {
    return entry_key(kRootInode, std::string(1 + dice.below(20UL), 'a'));
  };
  int hits = 0;
  for (int round = 0; round < 5000; ++round) {
    const std::string changed = any_key();
    newest[changed] =
        dice.percent(20) ? std::nullopt : std::optional(dice.bytes(dice.below(150UL)));
    cache.note(changed, newest[changed]);
    const std::string key = any_key();
    const std::optional<std::string> found = cache.find(key);
    if (!found) continue;
    ++hits;
    ASSERT_EQ(found, newest[key]);
  }
  EXPECT_GT(hits, 500);
}

TEST(Overlay, UndoingInReverseRestoresIt) {
  test::SeededDice dice;
  Overlay overlay;
  for (int round = 0; round < 200; ++round) {
    const auto before = values_in(overlay);
    std::vector<Overlay::Undo> undo;
    for (int i = 0; i < 5; ++i) {
      const auto value = dice.percent(30) ? std::nullopt : std::optional(dice.bytes(3));
      undo.push_back(overlay.set(std::to_string(dice.below(round + 2)), value));
    }
    if (dice.percent(50)) continue;
    for (; !undo.empty(); undo.pop_back()) overlay.undo(undo.back());
    ASSERT_EQ(values_in(overlay), before);
  }
}

}  // namespace
}  // namespace rsfs::meta
