#include "fs/control/connection.hpp"

#include <sys/socket.h>
#include <sys/sysmacros.h>

#include "tests/control/scratch.hpp"

namespace rsfs::control {
namespace {

using Kind = Request::Kind;

class ConnectionTest : public testing::Test {
 protected:
  void SetUp() override {
    members = {scratch.directory("a"), scratch.directory("b"), scratch.directory("c")};
    ASSERT_TRUE(engine::Engine::create({.paths = members}, {2, 1}).ok());
  }

  [[nodiscard]] Connection connect(const std::string& pool = "") const {
    return Connection::open(locate(pool.empty() ? os::join_escaped(members, ':') : pool).take(), {})
        .take();
  }

  Scratch scratch;
  std::vector<std::string> members;
};

TEST_F(ConnectionTest, AnUnmountedPoolIsServedInThisProcess) {
  Connection pool = connect();
  ASSERT_NE(pool.local(), nullptr);
  ASSERT_TRUE(pool.call({.kind = Kind::kCreateSnapshot, .name = "monday"}).ok());
  EXPECT_EQ(pool.call({.kind = Kind::kCreateSnapshot, .name = "monday"}).code(), EEXIST);
  EXPECT_EQ(pool.call({.kind = Kind::kListSnapshots}).take().snapshots.at(0).name, "monday");
  EXPECT_TRUE(pool.close().ok());
}

TEST_F(ConnectionTest, ACommandThatHasThePoolAnswersOthersForItsStatusAlone) {
  const Connection first = connect();
  Connection second = connect(members[1]);
  ASSERT_EQ(second.local(), nullptr);
  EXPECT_EQ(second.status().take().shape, (pool::Shape{2, 1}));
  EXPECT_EQ(second.call({.kind = Kind::kCompact}).code(), EBUSY);
}

TEST_F(ConnectionTest, ARequestOfALaterReleaseIsRefusedWithTheReason) {
  Connection pool = connect();
  const auto reply = pool.call({.kind = Kind{99}});
  ASSERT_EQ(reply.code(), EPROTO);
  EXPECT_NE(reply.error().text().find("earlier release"), std::string::npos);
  EXPECT_TRUE(pool.status().ok());
}

TEST_F(ConnectionTest, AMalformedRequestEndsOnlyItsOwnConversation) {
  const auto engine = engine::Engine::open({.paths = members}).take();
  Server server(*engine, {});
  Channel garbled = server.connect().take();
  ASSERT_TRUE(garbled.receive(kMaxMessageBytes, kForever).ok());
  ASSERT_TRUE(garbled.send("\xff\xff").ok());
  const Message answer = parse_message(garbled.receive(kMaxMessageBytes, kForever).take()).take();
  EXPECT_EQ(std::get<Reply>(answer).error->code, EPROTO);
  EXPECT_TRUE(Client::greet(server.connect().take()).take().call({.kind = Kind::kStatus}).ok());
}

TEST_F(ConnectionTest, AClientThatWaitsHearsThatThePoolWasClosed) {
  const auto engine = engine::Engine::open({.paths = members}).take();
  Server server(*engine, {});
  Client client = Client::greet(server.connect().take()).take();
  EXPECT_FALSE(client.closes_within({}));
  ASSERT_TRUE(server.close().ok());
  EXPECT_TRUE(client.await_close().ok());
  EXPECT_EQ(client.call({.kind = Kind::kStatus}).code(), ESHUTDOWN);
}

TEST(Client, ReportsAFailedLastCommitAndAHostThatDied) {
  for (const bool says_farewell : {true, false}) {
    auto [host, line] = Channel::pair().take();
    ASSERT_TRUE(host.send(encode_message(Greeting{})).ok());
    if (says_farewell) {
      ASSERT_TRUE(host.send(encode_message(Farewell{Error{ENOSPC}})).ok());
    }
    host.stop_sending();
    EXPECT_EQ(Client::greet(std::move(line)).take().stop().code(),
              says_farewell ? ENOSPC : ECONNRESET);
  }
}

TEST(Client, RefusesAHostOfAnotherVersion) {
  auto [host, line] = Channel::pair().take();
  ASSERT_TRUE(host.send(encode_message(Greeting{.version = kProtocolVersion + 1})).ok());
  EXPECT_EQ(Client::greet(std::move(line)).code(), EPROTO);
}

// The test's own socket stands in for the foreign_name's.
TEST(Discovery, BelievesASocketOfAnotherUserOnlyIfThatUserOwnsTheMount) {
  if (::geteuid() != 0) GTEST_SKIP() << "\nSKIPPED: it takes root to act as another user";
  constexpr uid_t kStranger = 65534;
  const Scratch scratch;
  os::Mount mount{.device = makedev(4000, static_cast<unsigned>(::getpid())),
                  .mountpoint = scratch.directory("mnt")};
  ASSERT_EQ(::seteuid(kStranger), 0);
  const auto listener = listen_for_commands(mount.device);
  ASSERT_EQ(::seteuid(0), 0);
  const std::jthread host([&listener] {
    for (int visit = 0; visit < 2 && wait_for_input({listener->get()}, kForever); ++visit) {
      Channel caller{Descriptor(::accept(listener->get(), nullptr, nullptr))};
      std::ignore = caller.send(encode_message(Greeting{}));
    }
  });
  EXPECT_EQ(connect_to_daemon(mount).code(), ESRCH);
  mount.owner = kStranger;
  EXPECT_TRUE(connect_to_daemon(mount).ok());
}

}  // namespace
}  // namespace rsfs::control
