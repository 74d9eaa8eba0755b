#include "tools/cli/config.hpp"

#include <array>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <charconv>
#include <fstream>
#include <sstream>

#include "fs/base/text.hpp"
#include "fs/daemon/daemon_options.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::cli {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kMaxConfigBytes = 4 * kMiB;

// With what comes along when text is pasted from a page: a no-break space, a zero-width one, a BOM.
constexpr std::array kBlanks = {" "sv, "\t"sv, "\u00a0"sv, "\u200b"sv, "\ufeff"sv};

struct Quotes {
  std::string_view open;
  std::string_view close;
};
constexpr std::array<Quotes, 4> kQuotes = {
    {{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}}};

std::string_view trim_blanks(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : kBlanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

// As UTF-8 with line feeds, however an editor saved it.
std::string normalise(std::string_view bytes) {
  std::string text(bytes);
  const bool big_endian = bytes.starts_with("\xfe\xff");
  if (big_endian || bytes.starts_with("\xff\xfe")) {
    std::u16string units;
    for (std::size_t i = 0; i + 1 < bytes.size(); i += 2) {
      const auto high = static_cast<unsigned char>(bytes[big_endian ? i : i + 1]);
      const auto low = static_cast<unsigned char>(bytes[big_endian ? i + 1 : i]);
      units += static_cast<char16_t>(high << 8 | low);
    }
    text = boost::locale::conv::utf_to_utf<char>(units);
  }
  boost::replace_all(text, "\r\n", "\n");
  boost::replace_all(text, "\r", "\n");
  return text;
}

// Takes what follows a backslash between double quotes off `rest`.
char take_escape(std::string_view& rest) {
  if (rest.starts_with('\\') || rest.starts_with('"')) {
    return std::exchange(rest, rest.substr(1)).front();
  }
  unsigned char byte = 0;
  if (rest.size() < 3 || rest.front() != 'x') return '\\';
  const std::string_view digits = rest.substr(1, 2);
  if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) return '\\';
  rest.remove_prefix(3);
  return static_cast<char>(byte);
}

Result<std::string> unquote(std::string_view rest, Quotes quotes) {
  std::string value;
  for (rest.remove_prefix(quotes.open.size()); !rest.starts_with(quotes.close);) {
    if (rest.empty()) return fail(EINVAL, "the closing quote is missing");
    const char byte = std::exchange(rest, rest.substr(1)).front();
    value += byte == '\\' && quotes.open == "\"" ? take_escape(rest) : byte;
  }
  rest = trim_blanks(rest.substr(quotes.close.size()));
  if (rest.empty() || rest.starts_with('#')) return value;
  return fail(EINVAL, "'{}' follows the closing quote; put one value on each line", rest);
}

Result<std::string> parse_value(std::string_view text) {
  for (const Quotes& quotes : kQuotes) {
    if (text.starts_with(quotes.open)) return unquote(text, quotes);
  }
  return std::string(trim_blanks(text.substr(0, std::min(text.find(" #"), text.find("\t#")))));
}

Status apply_line(Config& config, std::string_view line) {
  if (line.find('\0') != std::string_view::npos) {
    return fail(EINVAL, "this is not text; save the file as UTF-8");
  }
  if (line.empty() || line.starts_with('#') || line.starts_with(';')) return {};
  const std::size_t equals = line.find('=');
  if (equals == std::string_view::npos) return fail(EINVAL, "'{}' is not KEY = VALUE", line);
  const std::string key = boost::to_lower_copy(std::string(trim_blanks(line.substr(0, equals))));
  const std::string value = RSFS_TRY(parse_value(trim_blanks(line.substr(equals + 1))));

  // A path that was saved in a legacy code page would silently name another directory.
  const std::string spaced = boost::replace_all_copy(std::string(line), "\t", " ");
  if (printable(value) != value && printable(spaced) != spaced) {
    return fail(EINVAL,
                "'{}' is not UTF-8; save the file as UTF-8, or write such bytes as \"\\xNN\"",
                value);
  }
  if (key == "options") {
    RSFS_TRY(daemon::parse_mount_options({value}));
    config.options.push_back(value);
    return {};
  }
  if (key != "member" && key != "mountpoint") {
    return fail(EINVAL, "unknown key '{}'; the keys are mountpoint, member and options", key);
  }
  if (!value.starts_with('/') || value.find('\0') != std::string::npos) {
    return fail(EINVAL, "the {} '{}' is not an absolute path", key, value);
  }
  const std::string path = os::absolute_path(value);
  if (key == "mountpoint") {
    if (!config.mountpoint.empty()) return fail(EINVAL, "a second mountpoint; keep only one");
    config.mountpoint = path;
  } else {
    if (std::ranges::count(config.members, path) > 0)
      return fail(EINVAL, "{} is listed twice", path);
    config.members.push_back(path);
  }
  return {};
}

std::string format_setting(std::string_view key, std::string value) {
  if (printable(value) == value && trim_blanks(value) == value &&
      value.find_first_of(" \"'#\\") == std::string::npos) {
    return fmt::format("{} = {}\n", key, value);
  }
  boost::replace_all(value, "\\", "\\\\");
  boost::replace_all(value, "\"", "\\\"");
  return fmt::format("{} = \"{}\"\n", key, printable(value));
}

}  // namespace

Result<Config> parse_config(std::string_view bytes, std::string_view source) {
  Config config;
  std::istringstream text(normalise(bytes));
  std::size_t number = 1;
  for (std::string line; std::getline(text, line); ++number) {
    const Status applied = apply_line(config, trim_blanks(line));
    if (!applied) return fail(EINVAL, "{}, line {}: {}", source, number, applied.error().text());
  }
  if (config.mountpoint.empty() || config.members.empty()) {
    return fail(EINVAL, "{}: add a line `{} = PATH`", source,
                config.mountpoint.empty() ? "mountpoint" : "member");
  }
  return config;
}

Result<Config> read_config(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes(kMaxConfigBytes + 1, '\0');
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  if (!file.is_open() || file.bad()) {
    const Error error = fail_errno(path);
    return fail(error, "{}; `rsfs service` writes this file", error.text());
  }
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  if (bytes.size() > kMaxConfigBytes) return fail(EFBIG, "{}: too long to be a pool's file", path);
  return parse_config(bytes, path);
}

std::string format_config(const Config& config) {
  std::string text =
      "# See rsfs.conf(5). `rsfs service`, add, replace and remove rewrite this file.\n";
  text += format_setting("mountpoint", config.mountpoint);
  for (const std::string& member : config.members) text += format_setting("member", member);
  for (const std::string& options : config.options) text += format_setting("options", options);
  return text;
}

}  // namespace rsfs::cli
