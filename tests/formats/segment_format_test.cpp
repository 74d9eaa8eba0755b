#include <algorithm>

#include "fs/segment/segment_records.hpp"
#include "fs/segment/segment_table.hpp"
#include "fs/segment/shard_format.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/simulated_executor.hpp"

namespace rsfs::segment {
namespace {

using test::fails;
using test::must;

constexpr ShardId kShard{PoolId{1}, SegmentId{2}, 3};

TEST(Segment, EveryBlockHasOnePlaceEvenInAShortLastStripe) {
  test::SeededDice dice;
  for (int round = 0; round < 200; ++round) {
    const Layout layout{{1 + dice.below(6U), 1}, 1 + dice.below(16U)};
    const Segment segment{SegmentId{1}, &layout, 1 + dice.below(70U)};
    for (std::uint64_t block = 0; block < segment.data_bytes() / kBlockBytes; ++block) {
      const segment::Run run = segment.run_from(block);
      ASSERT_LT(run.shard, layout.shape.k);
      ASSERT_LE(run.first_row + run.rows, segment.rows);
      ASSERT_EQ(segment.block_at(run.shard, run.first_row), block);
      ASSERT_EQ(segment.block_at(run.shard, run.first_row + run.rows - 1), block + run.rows - 1);
    }
  }
}

TEST(Segment, ParityIsSharedOnlyWithinOneKAndOneField) {
  EXPECT_TRUE(shares_parity({4, 2}, {4, 3}));
  EXPECT_FALSE(shares_parity({4, 2}, {3, 2}));
  EXPECT_FALSE(shares_parity({128, 128}, {128, 129}));
}

TEST(SegmentTable, ASegmentIsFreedOnceThoughItsBytesAreCountedMeanwhile) {
  const test::SimulatedExecutor executor;
  SegmentTable table(executor);
  table.insert(SegmentId{1}, {.layout = {{1, 1}, 1, {MemberId{1}, MemberId{2}}}, .rows = 1},
               nullptr, false);
  table.retire_empty([](SegmentId) { return true; });
  ASSERT_EQ(table.take_changes().size(), 1U);
  table.change_usage(SegmentId{1}, [](Usage& usage) { usage.exact = true; });
  EXPECT_FALSE(table.has_changes());
}

TEST(Shard, ABlockIsGoodOnlyInItsOwnPoolSegmentShardAndRow) {
  const std::string block = test::SeededDice().bytes(kBlockBytes);
  const Checksums sums(2, kShard.checksum_of(as_bytes(block), 0));
  const auto good = [&](const ShardId& id, std::uint32_t row) {
    return id.verify(as_bytes(block), row, pool::first_blocks(1), sums).any();
  };
  EXPECT_TRUE(good(kShard, 0));
  EXPECT_FALSE(good(kShard, 1));
  EXPECT_FALSE(good({PoolId{9}, SegmentId{2}, 3}, 0));
  EXPECT_FALSE(good({PoolId{1}, SegmentId{9}, 3}, 0));
  EXPECT_FALSE(good({PoolId{1}, SegmentId{2}, 9}, 0));
}

// A finished shard file of random rows, and its table with that table's parity behind it.
struct FinishedShard {
  static constexpr std::uint32_t kNonce = 77;

  explicit FinishedShard(std::uint32_t row_count, bool with_a_hole = false) : geometry(row_count) {
    const std::string rows = test::SeededDice().bytes(geometry.rows * kBlockBytes);
    for (std::uint32_t row = 0; row < geometry.rows; ++row) {
      sums.push_back(kShard.checksum_of(blocks_of(as_bytes(rows), row), row));
    }
    if (with_a_hole) sums.front() = kNoChecksum;
    blocks::InnerEncoder encoder(kBlockBytes);
    encoder.add(as_bytes(rows));
    file = std::string(kBlockBytes, 'h') + rows + kShard.trailer(sums, encoder, kNonce);
    table = file.substr(geometry.table() * kBlockBytes, geometry.table_blocks * kBlockBytes) +
            file.substr(geometry.table_parity() * kBlockBytes);
  }

  [[nodiscard]] Checksums read(std::string blocks, std::uint32_t nonce = kNonce) const {
    return parse(std::move(blocks), nonce).checksums;
  }

  [[nodiscard]] ChecksumTable parse(std::string blocks, std::uint32_t nonce = kNonce) const {
    const pool::BlockMask all = pool::first_blocks(blocks.size() / kBlockBytes);
    const pool::BlockMask intact = kShard.verify_table(as_bytes(blocks), all, geometry.rows, nonce);
    return read_table(std::as_writable_bytes(std::span(blocks)), intact, geometry);
  }

  ShardGeometry geometry;
  Checksums sums;
  std::string file;
  std::string table;
};

TEST(Shard, ATrailerHoldsTheChecksumsForOneClosingOnly) {
  const FinishedShard shard(600);
  const ShardGeometry& geometry = shard.geometry;
  ASSERT_EQ(shard.file.size(), geometry.bytes());
  const Checksums found = shard.read(shard.table);
  EXPECT_TRUE(std::equal(shard.sums.begin(), shard.sums.end(), found.begin()));
  const Bytes parity = blocks_of(as_bytes(shard.file), geometry.parity(), geometry.parity_blocks);
  const pool::BlockMask blocks = pool::first_blocks(geometry.parity_blocks);
  EXPECT_EQ(kShard.verify(parity, geometry.rows, blocks, found), blocks);
  EXPECT_EQ(shard.read(shard.table, FinishedShard::kNonce + 1),
            Checksums(found.size(), kNoChecksum));
}

TEST(Shard, ATableOutlivesAnyNineBadBlocksAndWithMoreGivesNothingWrong) {
  test::SeededDice dice;
  for (const std::uint32_t rows : {1U, 502U, 503U, 2500U, kMaxRows}) {
    const FinishedShard shard(rows);
    const Checksums right = shard.read(shard.table);
    for (int round = 0; round < 20; ++round) {
      std::string table = shard.table;
      std::set<std::size_t> spoilt;
      const auto spoil = [&](std::size_t count) {
        while (spoilt.size() < count) {
          const std::size_t block = dice.below(table.size() / kBlockBytes);
          if (spoilt.insert(block).second)
            table[block * kBlockBytes + dice.below(kBlockBytes)] ^= 1;
        }
      };
      spoil(ShardGeometry::kTableParityBlocks);
      ASSERT_EQ(shard.read(table), right);
      spoil(ShardGeometry::kTableParityBlocks + 1);
      const Checksums left = shard.read(table);
      for (std::size_t i = 0; i < left.size(); ++i) {
        ASSERT_EQ(left[i], spoilt.contains(i / 511) ? kNoChecksum : right[i]);
      }
    }
  }
}

TEST(Shard, ATableThatWasBeingPatchedGivesNoChecksumThatItNeverHad) {
  const FinishedShard before(1100, true);
  const FinishedShard after(1100);
  std::string table = before.table;
  table.replace(0, kBlockBytes, after.table, 0, kBlockBytes);
  table[kBlockBytes + 100] ^= 1;
  EXPECT_FALSE(after.parse(table).is_whole);
  const Checksums found = after.read(table);
  for (std::size_t row = 0; row < after.sums.size(); ++row) {
    ASSERT_EQ(found[row], row / 511 == 1 ? kNoChecksum : after.sums[row]) << row;
  }
}

TEST(Shard, ARestoredTableIsWholeThoughItHasTheChecksumOfAHole) {
  FinishedShard shard(600, true);
  shard.table[100] ^= 1;
  EXPECT_TRUE(shard.parse(shard.table).is_whole);
}

SegmentRecord open_record() {
  return {{{2, 1}, 4, {MemberId{3}, MemberId{1}, MemberId{200}}},
          8,
          99,
          {5000, 4000, false},
          OpenState{70'000, true, {ShardState::kFinished, ShardState::kLacking, {}}}};
}

TEST(SegmentRecord, ComesBackAsItWentInAndNotFromFewerBytes) {
  const std::string bytes = open_record().encode();
  const SegmentRecord record = must(SegmentRecord::decode(bytes));
  EXPECT_EQ(record.encode(), bytes);
  EXPECT_EQ(record.layout, open_record().layout);
  EXPECT_EQ(record.open.value().shards, open_record().open.value().shards);
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_TRUE(fails(SegmentRecord::decode(bytes.substr(0, size)), EIO)) << size;
  }
}

TEST(SegmentRecord, OneThatContradictsItselfIsMalformed) {
  for (const auto spoil : {+[](SegmentRecord& record) { record.layout.cell_blocks = 0; },
                           +[](SegmentRecord& record) { record.rows = 12; },
                           +[](SegmentRecord& record) { record.open->bytes = kGiB; }}) {
    SegmentRecord record = open_record();
    spoil(record);
    EXPECT_TRUE(fails(SegmentRecord::decode(record.encode()), EIO));
  }
}

TEST(Usage, NeverCountsTooFewLiveBytesAndKnowsWhenItCountsTooMany) {
  Usage usage;
  usage.add(100, false);
  usage.drop(40);
  EXPECT_EQ(std::pair(usage.live_bytes, usage.exact), std::pair(60UL, true));
  usage.add(60, true);
  usage.drop(60);
  EXPECT_EQ(std::pair(usage.live_bytes, usage.exact), std::pair(60UL, false));
  usage.drop(60);
  EXPECT_EQ(usage.live_bytes, 0U);
}

}  // namespace
}  // namespace rsfs::segment
