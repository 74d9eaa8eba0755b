#include <numeric>

#include "fs/blocks/inner_code.hpp"
#include "fs/mirror/catalogue.hpp"
#include "fs/mirror/frame.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/contents.hpp"

namespace rsfs::mirror {
namespace {

using test::fails;
using test::must;

TEST(Frame, ComesBackAsItWentInAndOnlyInItsOwnPlace) {
  for (const std::size_t size : {0UL, 1UL, kFramePayloadBytes}) {
    std::string block;
    Frame{as_bytes(test::noise(0, size)), true, 77}.append_to(block);
    ASSERT_EQ(block.size(), kBlockBytes);
    stamp_frames(std::as_writable_bytes(std::span(block)), LogId{5}, 9);
    EXPECT_TRUE(is_frame_of(as_bytes(block), LogId{5}, 9));
    EXPECT_FALSE(is_frame_of(as_bytes(block), LogId{5}, 10));
    EXPECT_FALSE(is_frame_of(as_bytes(block), LogId{6}, 9));
    const Frame frame = must(Frame::decode(as_bytes(block)));
    EXPECT_EQ(as_text(frame.payload), test::noise(0, size));
    EXPECT_TRUE(frame.ends_append);
    EXPECT_EQ(frame.synced_frames, 77U);
  }
}

TEST(Frame, APayloadLongerThanItsBlockIsMalformed) {
  EXPECT_TRUE(fails(Frame::decode(as_bytes(std::string(kBlockBytes, '\x7f'))), EIO));
}

TEST(Frame, TheGroupsParityFollowsTheFramesWithoutGapOrOverlap) {
  for (const std::uint64_t frames :
       {1U, blocks::kInnerBlocks, blocks::kInnerBlocks + 1, 3 * blocks::kInnerBlocks - 1}) {
    std::uint64_t next = frames;
    for (std::uint64_t frame = 0; frame < frames;) {
      const FrameGroup group = FrameGroup::holding(frame, frames);
      EXPECT_EQ(group.first_parity, next);
      EXPECT_GE(group.parity_count * 100, group.count);
      next += group.parity_count;
      frame += group.count;
    }
    EXPECT_EQ(frames_with_parity(frames), next);
  }
}

TEST(InnerCode, RestoresAsManyBlocksAsItHasParityAndRefusesMore) {
  constexpr std::size_t kBytes = 64;
  test::SeededDice dice;
  for (const std::size_t count : {1UL, 63UL, 1000UL, std::size_t{blocks::kInnerBlocks}}) {
    const std::size_t parity = blocks::inner_parity_count(count);
    const std::string data = dice.bytes(count * kBytes);
    std::string file = data + std::string(parity * kBytes, '\0');
    std::vector<void*> blocks;
    for (std::size_t at = 0; at < file.size(); at += kBytes) blocks.push_back(&file[at]);
    blocks::InnerEncoder encoder(kBytes);
    encoder.add(as_bytes(data));
    encoder.finish(std::span(blocks).subspan(count));

    std::vector<std::size_t> lost(blocks.size());
    std::iota(lost.begin(), lost.end(), 0);
    lost = dice.sample(lost, parity + 1);
    std::vector<bool> good(blocks.size(), true);
    for (const std::size_t block : lost) good[block] = false;
    EXPECT_FALSE(blocks::inner_decode(blocks, good, count, kBytes));
    good[lost.back()] = true;
    lost.pop_back();
    for (const std::size_t block : lost) dice.bytes(kBytes).copy(&file[block * kBytes], kBytes);
    ASSERT_TRUE(blocks::inner_decode(blocks, good, count, kBytes));
    EXPECT_TRUE(file.starts_with(data)) << count;
  }
}

TEST(Catalogue, TheLastOneInItsLogCounts) {
  const LogRecord sealed{LogId{1}, {{MemberId{2}, 3}, {MemberId{4}, 5}}, true, 2, 5000};
  const std::string log = encode_catalogue({{"old", {}}}) + encode_catalogue({{"new", sealed}});
  const Catalogue catalogue = must(decode_last_catalogue(log));
  ASSERT_EQ(catalogue.size(), 1U);
  EXPECT_EQ(catalogue.at("new").copies, sealed.copies);
  EXPECT_EQ(catalogue.at("new").bytes, sealed.bytes);
  EXPECT_TRUE(fails(decode_last_catalogue(log.substr(0, log.size() - 1)), EIO));
  EXPECT_TRUE(fails(decode_last_catalogue(""), EIO));
}

TEST(Catalogue, ALogWithMoreBytesThanItsFramesHoldIsMalformed) {
  EXPECT_TRUE(fails(LogRecord::decode(LogRecord{LogId{1}, {}, true, 1, 5000}.encode()), EIO));
}

}  // namespace
}  // namespace rsfs::mirror
