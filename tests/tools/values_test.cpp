#include "tools/cli/values.hpp"

#include <gtest/gtest.h>

#include "fs/daemon/daemon_options.hpp"

namespace rsfs::cli {
namespace {

using pool::Shape;

TEST(ChosenShape, KeepsAMajorityThroughItsLosses) {
  for (std::size_t members = 3; members <= pool::kMaxMembers; ++members) {
    const Shape shape = choose_shape({}, members).take();
    EXPECT_TRUE(shape.width() <= members && shape.m >= 1 && 2 * shape.m < members) << members;
  }
  EXPECT_EQ(choose_shape({}, 2).take(), (Shape{1, 1}));
  EXPECT_EQ(choose_shape({}, 6).take(), (Shape{4, 2}));
}

TEST(ChosenShape, GivesTheRemainingMembersToWhatWasLeftOut) {
  EXPECT_EQ(choose_shape({.k = 5}, 8).take(), (Shape{5, 3}));
  EXPECT_EQ(choose_shape({.m = 1}, 8).take(), (Shape{7, 1}));
  EXPECT_EQ(choose_shape({.m = 8}, 8).code(), EINVAL);
  EXPECT_EQ(choose_shape({}, 1).code(), EINVAL);
}

TEST(Rate, TakesTheUsualSpellings) {
  for (const char* text : {"1572864", "1536k", "1.5M", " 1.5 MiB/s ", "1.5mb"}) {
    EXPECT_EQ(parse_rate(text).take(), 1536 * kKiB) << text;
  }
  for (const char* text : {"", "fast", "-1", "1,5M", "5X", "0.1", "inf", "nan", "1e30"}) {
    EXPECT_EQ(parse_rate(text).code(), EINVAL) << text;
  }
}

TEST(ReversiblyPrintable, TellsAByteFromItsSpelling) {
  EXPECT_EQ(reversibly_printable("\xff"), R"(\xff)");
  EXPECT_EQ(reversibly_printable(R"(\xff\n)"), R"(\x5cxff\n)");
}

TEST(ShellWord, IsQuotedOnlyAsMuchAsItNeeds) {
  EXPECT_EQ(shell_word("/mnt/a:/mnt/b"), "/mnt/a:/mnt/b");
  EXPECT_EQ(shell_word("/it's $x"), R"('/it'\''s $x')");
  EXPECT_EQ(shell_word("/a\n\\'\xff"), R"($'/a\x0a\\\'\xff')");
}

TEST(MountOptions, ThoseOfFstabAreTakenAndKeptFromTheKernel) {
  const auto options = daemon::parse_mount_options(
      {"defaults,nofail,_netdev,relatime,x-systemd.after=/mnt/a,noexec", " RO , Wait = 5,,"});
  ASSERT_TRUE(options.ok());
  EXPECT_EQ(options->kernel, std::vector<std::string>{"noexec"});
  EXPECT_TRUE(options->read_only);
  EXPECT_EQ(options->wait, std::chrono::seconds(5));
}

TEST(MountOptions, TheLaterOfTwoWinsAndAValueMayHoldAComma) {
  const auto options = daemon::parse_mount_options({"ro,hook=/a", "rw,hook=/B\\,c"}).take();
  EXPECT_FALSE(options.read_only);
  EXPECT_EQ(options.hook, "/B,c");
}

TEST(MountOptions, ACacheSizeIsReadAsPeopleTypeIt) {
  for (const char* option :
       {"cache=1536M", "cache=1.5g", " Cache = 1.5 GiB\r", "cache=1610612736"}) {
    EXPECT_EQ(daemon::parse_mount_options({option}).take().cache_bytes, 1536 * kMiB) << option;
  }
}

TEST(MountOptions, ABadOneIsRefusedByName) {
  for (const char* option : {"nofial", "wait=soon", "timeout=0", "hook=relative", "ro=1", "remount",
                             "cache=512", "cache=lots", "cache=-1G", "cache=2T"}) {
    const auto options = daemon::parse_mount_options({fmt::format("rw,{}", option)});
    ASSERT_FALSE(options.ok()) << option;
    EXPECT_NE(options.error().text().find(option), std::string::npos) << options.error().text();
  }
}

}  // namespace
}  // namespace rsfs::cli
