#include "fs/daemon/alerts.hpp"

#include "fs/os/log_sinks.hpp"
#include "tests/control/scratch.hpp"

namespace rsfs::control {
namespace {

class AlertsTest : public testing::Test {
 protected:
  static constexpr std::chrono::seconds kPatience{60};

  void SetUp() override { set_log_sink(os::file_log(scratch.path("log")).take()); }
  void TearDown() override { set_log_sink({}); }

  [[nodiscard]] bool logged(std::string_view text) const {
    return scratch.read("log").find(text) != std::string::npos;
  }

  Scratch scratch;
};

TEST_F(AlertsTest, AnEventIsLoggedWithItsPriorityAndReachesTheHookWordForWord) {
  daemon::Alerts alerts(
      {scratch.script("hook", R"(printf '%s|' "$@" "$RSFS_MEMBER" "$RSFS_PRIORITY" \
                                           "$RSFS_MOUNTPOINT" >heard)"),
       "/srv/tank"});
  alerts.post({Event::Kind::kMemberLost, Priority::kError, "lost $HOME; *", "/mnt/a b"});
  ASSERT_TRUE(alerts.drain(kPatience));
  EXPECT_EQ(scratch.read("heard"), "member-lost|lost $HOME; *|/mnt/a b|error|/srv/tank|");
  EXPECT_TRUE(logged("error: lost $HOME; *\n"));
}

TEST_F(AlertsTest, AHookThatHangsIsKilled) {
  daemon::Alerts alerts({scratch.script("hook", "sleep 1000"), "", std::chrono::milliseconds(50)});
  alerts.post({Event::Kind::kNearlyFull});
  alerts.post({Event::Kind::kScrubFinished});
  ASSERT_TRUE(alerts.drain(kPatience));
  EXPECT_TRUE(logged("the hook failed for nearly-full"));
  EXPECT_TRUE(logged("the hook failed for scrub-finished"));
  EXPECT_TRUE(logged("killed after 0.05 s"));
}

TEST_F(AlertsTest, AHookThatIsNotThereIsReported) {
  daemon::Alerts alerts({scratch.path("absent")});
  alerts.post({Event::Kind::kNearlyFull});
  ASSERT_TRUE(alerts.drain(kPatience));
  EXPECT_TRUE(logged("absent: No such file"));
}

TEST_F(AlertsTest, AFloodOfRepairsDoesNotHideALostMember) {
  daemon::Alerts alerts(
      {scratch.script("hook", "until [ -e go ]; do sleep 0.01; done; echo $1 >>heard")});
  for (int i = 0; i < 1000; ++i) alerts.post({Event::Kind::kDamageRepaired});
  alerts.post({Event::Kind::kMemberLost});
  std::ignore = scratch.directory("go");
  ASSERT_TRUE(alerts.drain(kPatience));
  EXPECT_TRUE(scratch.read("heard").ends_with("damage-repaired\nmember-lost\n"));
  EXPECT_TRUE(logged("too fast to be reported"));
}

}  // namespace
}  // namespace rsfs::control
