#include "tools/cli/values.hpp"

#include <fmt/chrono.h>

#include <algorithm>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <charconv>

#include "fs/base/text.hpp"

namespace rsfs::cli {
namespace {

Result<std::optional<std::uint32_t>> parse_count(const Arguments& arguments, const char* option) {
  if (!arguments.has(option)) return std::nullopt;
  const std::string trimmed = boost::trim_copy(arguments.get(option));
  const std::string_view text = trimmed;
  std::uint32_t count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  if (error != std::errc() || end != text.end() || count > pool::kMaxMembers) {
    return fail(ErrorKind::kUsage, "{} {}: give a whole number of shards; k+m is at most {}",
                option, text, pool::kMaxMembers);
  }
  return count;
}

// Up to four members get one parity, so that the pool keeps its majority when it has lost m.
std::uint32_t usual_parity(std::size_t members) {
  if (members <= 4) return 1;
  if (members <= 10) return 2;
  return members <= 19 ? 3 : 4;
}

}  // namespace

Result<ShapeWish> parse_shape(const Arguments& arguments) {
  return ShapeWish{RSFS_TRY(parse_count(arguments, "-k")), RSFS_TRY(parse_count(arguments, "-m"))};
}

Result<pool::Shape> choose_shape(ShapeWish wish, std::size_t members) {
  constexpr std::uint32_t kWidestUsualK = 16;
  if (wish.k && wish.m) return pool::Shape{*wish.k, *wish.m};
  const auto n = static_cast<std::uint32_t>(members);
  const std::uint32_t given = wish.k.value_or(wish.m.value_or(usual_parity(n)));
  if (given >= n) {
    if (!wish.k && !wish.m) return fail(EINVAL, "a pool needs at least two directories");
    return fail(EINVAL, "-{} {} needs at least {} directories, not {}; add some, or lower it",
                wish.k ? 'k' : 'm', given, given + 1, n);
  }
  if (wish.k) return pool::Shape{given, n - given};
  return pool::Shape{wish.m ? n - given : std::min(n - given, kWidestUsualK), given};
}

Result<daemon::MountOptions> parse_given_options(const std::vector<std::string>& lists,
                                                 daemon::UnknownOptions unknown) {
  Result<daemon::MountOptions> options = daemon::parse_mount_options(lists, unknown);
  if (!options) return fail(ErrorKind::kUsage, "{}", options.error().text());
  return options;
}

Result<std::uint64_t> parse_rate(std::string_view text) {
  std::string rate = boost::to_lower_copy(boost::trim_copy(std::string(text)));
  if (rate.ends_with("/s")) rate.resize(rate.size() - 2);
  if (const auto bytes = parse_bytes(rate)) return *bytes;
  return fail(ErrorKind::kUsage, "--limit {}: give bytes a second, such as 500K, 50M or 1G", text);
}

std::string format_duration(std::chrono::seconds duration) {
  const auto seconds = std::max<std::int64_t>(duration.count(), 0);
  const auto minutes = seconds / 60;
  const auto hours = minutes / 60;
  if (seconds < 120) return fmt::format("{} s", seconds);
  if (minutes < 60) return fmt::format("{} min", minutes);
  if (hours < 48) return fmt::format("{} h {} min", hours, minutes % 60);
  return fmt::format("{} days", hours / 24);
}

std::string format_time(Timestamp time) {
  std::tm local{};
  if (::localtime_r(&time.seconds, &local) == nullptr) return fmt::format("@{}", time.seconds);
  return fmt::format("{:%F %T %z}", local);
}

std::string reversibly_printable(std::string_view bytes) {
  return printable(boost::replace_all_copy(std::string(bytes), R"(\x)", R"(\x5cx)"));
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string shell_word(std::string_view bytes) {
  const auto is_plain = [](char byte) {
    return std::isalnum(static_cast<unsigned char>(byte)) != 0 ||
           std::string_view("/:._-+@%,=").find(byte) != std::string_view::npos;
  };
  std::string word(bytes);
  if (!word.empty() && std::ranges::all_of(word, is_plain)) return word;
  if (printable(word) == word) return "'" + boost::replace_all_copy(word, "'", R"('\'')") + "'";
  boost::replace_all(word, "\\", "\\\\");
  boost::replace_all(word, "'", "\\'");
  return "$'" + printable(word) + "'";
}

}  // namespace rsfs::cli
