#include "tools/cli/config.hpp"

#include <gtest/gtest.h>

#include "tools/cli/service_files.hpp"

namespace rsfs::cli {
namespace {

const Config kPlain{"/srv/tank", {"/mnt/a", "/mnt/b c"}, {"ro,wait=5"}};

std::string complaint_about(std::string_view text) {
  const auto config = parse_config(text, "tank.conf");
  return config ? "accepted" : config.error().text();
}

TEST(Config, ReadsTheSameHoweverItWasTyped) {
  for (const char* text : {
           "mountpoint = /srv/tank\nmember = /mnt/a\nmember = /mnt/b c\noptions = ro,wait=5\n",
           "\ufeffmountpoint=/srv/tank\r\nmember=/mnt/a\r\nmember=/mnt/b c\r\noptions=ro,wait=5",
           "mountpoint=/srv/tank\rmember=/mnt/a\rmember=/mnt/b c\roptions=ro,wait=5\r",
           "# Mine\n\n \tMountPoint\t= \"/srv/tank/\" \nMEMBER = /mnt/a  # left\n"
           "member\u00a0=\u00a0'/mnt/b c' # right\n; old\noptions = \u201cro,wait=5\u201d\n",
       }) {
    EXPECT_EQ(parse_config(text, "").take(), kPlain) << text;
  }
}

TEST(Config, ReadsUtf16) {
  std::string bytes = "\xff\xfe";
  for (const char byte : format_config(kPlain)) bytes += {byte, '\0'};
  EXPECT_EQ(parse_config(bytes, "").take(), kPlain);
}

TEST(Config, KeepsPathsOfAnyBytes) {
  const Config odd{"/srv/a #b", {"/q\"uo'te", "/new\nline\r", "/\xff\\x41\\", "/end\u00a0"}, {}};
  EXPECT_EQ(parse_config(format_config(odd), "").take(), odd);
}

TEST(Config, AnErrorNamesItsLineAndItsCause) {
  for (const auto& [line, cause] : {std::pair{"membr = /b", "unknown key 'membr'"},
                                    {"member /b", "is not KEY = VALUE"},
                                    {"member = b", "not an absolute path"},
                                    {"member = \"/b", "closing quote is missing"},
                                    {"member = '/b' '/c'", "follows the closing quote"},
                                    {"member = /a/", "listed twice"},
                                    {"member = /caf\xe9", "is not UTF-8"},
                                    {"mountpoint = /n", "second mountpoint"},
                                    {"options = nofial", "unknown mount option 'nofial'"}}) {
    const std::string text = complaint_about(fmt::format("mountpoint=/m\r\nmember=/a\r\n{}", line));
    EXPECT_TRUE(text.starts_with("tank.conf, line 3: ")) << text;
    EXPECT_NE(text.find(cause), std::string::npos) << text;
  }
  EXPECT_EQ(complaint_about("member = /a"), "tank.conf: add a line `mountpoint = PATH`");
}

TEST(Ordering, WantsEveryMountOnTheWayToAMemberButNotThePoolsOwn) {
  const std::string text = format_ordering({"/srv/tank", {"/mnt/my-disk/a b", "/.x"}, {}});
  for (const char* unit : {"mnt", "mnt-my\\x2ddisk", "mnt-my\\x2ddisk-a\\x20b", "\\x2ex", "srv"}) {
    EXPECT_NE(text.find(fmt::format("Wants={0}.mount\nAfter={0}.mount\n", unit)), std::string::npos)
        << unit;
  }
  EXPECT_EQ(text.find("srv-tank"), std::string::npos);
}

}  // namespace
}  // namespace rsfs::cli
