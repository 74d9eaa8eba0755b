#include <cstring>
#include <future>

#include "fs/base/buffer_pool.hpp"
#include "fs/base/checksum.hpp"
#include "fs/base/encoding.hpp"
#include "fs/base/lru_cache.hpp"
#include "fs/base/text.hpp"
#include "fs/base/worker.hpp"
#include "tests/support/checks.hpp"

namespace rsfs::test {
namespace {

using namespace std::literals;

TEST(Buffers, KeepTheirBytesWhileTheirNeighboursComeAndGo) {
  SeededDice dice;
  std::array<std::shared_ptr<Buffer>, 12> held;
  for (int round = 0; round < 200; ++round) {
    const std::size_t slot = dice.below(held.size());
    if (held[slot]) {
      const std::string_view text = as_text(held[slot]->bytes());
      ASSERT_EQ(text.find_first_not_of(static_cast<char>(slot)), text.npos) << round;
    }
    const std::size_t size = dice.below(5 * kMiB) >> dice.below(6U);
    held[slot] = borrow_buffer(size);
    ASSERT_GE(held[slot]->size(), size);
    std::memset(held[slot]->bytes().data(), static_cast<int>(slot), held[slot]->size());
    if (dice.percent(20)) free_idle_buffers();
  }
}

TEST(Encoding, EveryFormComesBackAsItWentIn) {
  SeededDice dice;
  for (int round = 0; round < 2000; ++round) {
    const std::uint64_t number = dice.bits() >> dice.below(64);
    const auto signed_number = static_cast<std::int64_t>(dice.bits()) >> dice.below(64);
    const std::string text = dice.bytes(dice.below(200U));
    const std::string bytes =
        Encoder().fixed(number).varint(number).signed_varint(signed_number).text(text).take();
    Decoder in(bytes);
    EXPECT_EQ(in.fixed<std::uint64_t>(), number);
    EXPECT_EQ(in.varint(), number);
    EXPECT_EQ(in.signed_varint(), signed_number);
    EXPECT_EQ(in.text(200), text);
    EXPECT_EQ(in.rest(), "");
    ASSERT_TRUE(in.ok());
  }
}

TEST(Encoding, TheBytesAreThoseOfTheFormat) {
  EXPECT_EQ(Encoder().fixed(0x010203, 3).take(), "\x01\x02\x03");
  EXPECT_EQ(Encoder().varint(300).take(), "\xac\x02");
  EXPECT_EQ(Encoder().signed_varint(-1).signed_varint(1).take(), "\x01\x02");
  EXPECT_EQ(Encoder().text("hi").take(), "\x02hi");
}

TEST(Encoding, FixedNumbersSortAsTheirBytesDo) {
  SeededDice dice;
  for (int round = 0; round < 2000; ++round) {
    const std::uint64_t a = dice.bits() >> dice.below(64);
    const std::uint64_t b = dice.bits() >> dice.below(64);
    ASSERT_EQ(Encoder().fixed(a).take() < Encoder().fixed(b).take(), a < b);
  }
}

TEST(Encoding, BytesCutShortAnywhereAreMalformed) {
  const std::string bytes = Encoder().fixed(7U).varint(1ULL << 40).text("name").take();
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    Decoder in(std::string_view(bytes).substr(0, size));
    in.fixed<std::uint32_t>();
    in.varint();
    in.text(10);
    EXPECT_TRUE(fails(in.finish(0, "thing"), EIO, "malformed thing")) << size;
  }
}

TEST(Encoding, ANumberBeyondItsTypeOrItsLimitIsMalformed) {
  const auto accepted = [](const std::string& bytes, auto read) {
    Decoder in(bytes);
    read(in);
    return in.ok();
  };
  EXPECT_TRUE(accepted("\xff\x01", [](Decoder& in) { in.varint<std::uint8_t>(); }));
  EXPECT_FALSE(accepted("\x80\x02", [](Decoder& in) { in.varint<std::uint8_t>(); }));
  EXPECT_FALSE(accepted(std::string(9, '\xff') + '\x02', [](Decoder& in) { in.varint(); }));
  EXPECT_FALSE(accepted("\x03xyz", [](Decoder& in) { in.text(2); }));
  EXPECT_FALSE(accepted("\x09xyz", [](Decoder& in) { in.count(100); }));
}

TEST(Checksum, IsXxh3) { EXPECT_EQ(checksum({}, 0), 0x2d06800538d394c2U); }

TEST(Checksum, AStampHoldsOnlyForItsBytesAndItsSeed) {
  std::string text = SeededDice().bytes(kBlockBytes);
  const MutableBytes block = std::as_writable_bytes(std::span(text));
  stamp(block, seed_of({1, 2}));
  EXPECT_TRUE(is_stamped(block, seed_of({1, 2})));
  EXPECT_FALSE(is_stamped(block, seed_of({2, 1})));
  for (std::byte& byte : block) {
    byte ^= std::byte{4};
    ASSERT_FALSE(is_stamped(block, seed_of({1, 2})));
    byte ^= std::byte{4};
  }
}

TEST(Text, PrintableKeepsUtf8AndEscapesTheRest) {
  EXPECT_EQ(printable("naïve 🙂"), "naïve 🙂");
  EXPECT_EQ(printable("a\nb\0\x7f"sv), R"(a\x0ab\x00\x7f)");
  EXPECT_EQ(printable("\xc0\xaf \xed\xa0\x80 \xe2\x82"), R"(\xc0\xaf \xed\xa0\x80 \xe2\x82)");
}

TEST(Text, SizesAreInBinaryUnits) {
  EXPECT_EQ(format_bytes(1023), "1023 B");
  EXPECT_EQ(format_bytes(3 * kGiB / 2), "1.5 GiB");
  EXPECT_EQ(format_bytes(UINT64_MAX), "16.0 EiB");
}

TEST(LruCache, DropsWhatWasUsedLongestAgo) {
  LruCache<int, char> cache(2);
  cache.put(1, 'a');
  cache.put(2, 'b');
  EXPECT_EQ(cache.find(1), 'a');
  cache.put(3, 'c');
  EXPECT_EQ(cache.find(2), std::nullopt);
  EXPECT_EQ(cache.find(1), 'a');
  EXPECT_EQ(cache.find(3), 'c');
}

TEST(Worker, AWakeDuringAStepIsNotLost) {
  std::promise<void> ran_again;
  int steps = 0;
  Worker worker;
  worker.start("test", [&]() -> std::optional<Duration> {
    if (++steps == 1) worker.wake();
    if (steps == 2) ran_again.set_value();
    return std::nullopt;
  });
  EXPECT_EQ(ran_again.get_future().wait_for(60s), std::future_status::ready);
}

}  // namespace
}  // namespace rsfs::test
