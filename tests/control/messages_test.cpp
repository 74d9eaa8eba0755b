#include "fs/control/messages.hpp"

#include <gtest/gtest.h>

#include "fs/base/encoding.hpp"
#include "fs/control/channel.hpp"

namespace rsfs::control {
namespace {

Reply full_reply() {
  Reply reply{.error = Error{ENOSPC, "full"}, .warnings = {"one", std::string("\0\xff", 2)}};
  reply.status.margin = -2;
  reply.status.shape = {280, 20};
  reply.status.members = {{.id = MemberId{7},
                           .path = "/mnt/a",
                           .state = jobs::MemberStatus::State::kMissing,
                           .checksum_errors = ~0ULL}};
  reply.status.work = {"scrub", 1, 2, std::chrono::seconds(3)};
  reply.scrub.damage = {{"/file", 4096, 8192}};
  reply.snapshots = {{"old", {-5, 999'999'999}}};
  return reply;
}

TEST(Messages, AReplyKeepsItsValues) {
  const auto parsed = parse_message(encode_message(full_reply()));
  ASSERT_TRUE(parsed.ok());
  const auto& reply = std::get<Reply>(*parsed);
  EXPECT_EQ(reply.error->code, ENOSPC);
  EXPECT_EQ(reply.warnings, full_reply().warnings);
  EXPECT_EQ(reply.status.margin, -2);
  EXPECT_EQ(reply.status.shape, (pool::Shape{280, 20}));
  EXPECT_EQ(reply.status.members.at(0).state, jobs::MemberStatus::State::kMissing);
  EXPECT_EQ(reply.status.members.at(0).checksum_errors, ~0ULL);
  EXPECT_EQ(reply.status.work->elapsed, std::chrono::seconds(3));
  EXPECT_FALSE(reply.status.last_scrub.has_value());
  EXPECT_EQ(reply.scrub.damage.at(0).length, 8192U);
  EXPECT_EQ(reply.snapshots.at(0).created, (Timestamp{-5, 999'999'999}));
}

TEST(Messages, ARequestKeepsItsValues) {
  const auto parsed = parse_request(encode_request({.kind = Request::Kind::kScrub,
                                                    .name = "a\nb",
                                                    .paths = {"/x", ""},
                                                    .scrub = {true, false, 1000, {"/y"}}})
                                        .take());
  ASSERT_TRUE(parsed.ok());
  EXPECT_EQ(parsed->kind, Request::Kind::kScrub);
  EXPECT_EQ(parsed->name, "a\nb");
  EXPECT_EQ(parsed->paths, (std::vector<std::string>{"/x", ""}));
  EXPECT_TRUE(parsed->scrub.dry_run);
  EXPECT_EQ(parsed->scrub.bytes_per_second, 1000U);
  EXPECT_EQ(parsed->scrub.paths.at(0), "/y");
}

TEST(Messages, OneThatIsCutShortOrRunsOnIsRefused) {
  const std::string bytes = encode_message(full_reply());
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_EQ(parse_message(bytes.substr(0, size)).code(), EPROTO) << size;
  }
  EXPECT_EQ(parse_message(bytes + '\0').code(), EPROTO);
}

// The daemon refuses it when it is run, and can then say that it is from an earlier release.
TEST(Messages, ARequestOfAnUnknownKindIsStillParsed) {
  const auto parsed = parse_request(encode_request({.kind = Request::Kind{99}}).take());
  ASSERT_TRUE(parsed.ok());
  EXPECT_EQ(parsed->kind, Request::Kind{99});
}

TEST(Messages, UnknownMessagesAndImpossibleCountsAreRefused) {
  EXPECT_EQ(parse_message("\x09").code(), EPROTO);
  const std::string paths = Encoder().varint(1ULL << 40).take();
  EXPECT_EQ(parse_request(Encoder().text("paths").text(paths).text("").take()).code(), EPROTO);
}

TEST(Messages, AFieldOfALaterReleaseIsPassedOver) {
  const std::string bytes = encode_request({.kind = Request::Kind::kRemove, .name = "/a"}).take();
  const auto parsed = parse_request(Encoder().text("colour").text("\xff\xff").raw(bytes).take());
  ASSERT_TRUE(parsed.ok());
  EXPECT_EQ(parsed->kind, Request::Kind::kRemove);
  EXPECT_EQ(parsed->name, "/a");
}

TEST(Messages, TheFirstVersionIsStillSpokenButIsNotAskedForWhatItLacks) {
  using namespace std::string_literals;
  const Request remove{.kind = Request::Kind::kRemove, .name = "/a"};
  EXPECT_EQ(encode_request(remove, kFirstVersion).take(), "\7\2/a\0\0\0\0\0\0\0"s);
  const auto work = parse_message("\1\5scrub\3\4\0"s, kFirstVersion);
  ASSERT_TRUE(work.ok());
  EXPECT_EQ(std::get<jobs::JobStatus>(*work).total_bytes, 4U);

  EXPECT_EQ(encode_request({.kind = Request::Kind::kOffline}, kFirstVersion).code(), EPROTO);
  EXPECT_EQ(encode_request({.kind = Request::Kind::kAdd, .force = true}, kFirstVersion).code(),
            EPROTO);
}

TEST(Channel, CarriesWholeMessagesUpToTheLimitAndNoticesAHangUp) {
  auto [left, right] = Channel::pair().take();
  EXPECT_EQ(right.receive(10, {}).code(), ETIMEDOUT);
  ASSERT_TRUE(left.send("12345").ok());
  EXPECT_EQ(right.receive(5, {}).take(), "12345");
  ASSERT_TRUE(left.send("123456").ok());
  EXPECT_EQ(right.receive(5, {}).code(), EPROTO);
  right.stop_sending();
  EXPECT_EQ(left.receive(10, kForever).code(), ECONNRESET);
}

}  // namespace
}  // namespace rsfs::control
