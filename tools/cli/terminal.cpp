#include "tools/cli/terminal.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <boost/algorithm/string.hpp>
#include <cmath>
#include <iostream>

#include "fs/base/text.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

constexpr std::string_view kEraseLine = "\r\033[K";

std::string_view environment(const char* name) {
  const char* value = ::secure_getenv(name);
  return value == nullptr ? "" : value;
}

bool is_capable_terminal(int stream) {
  return ::isatty(stream) != 0 && environment("TERM") != "dumb";
}

double fraction(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? 0 : std::min(1.0, static_cast<double>(part) / static_cast<double>(whole));
}

}  // namespace

void print(std::string_view text) { std::cout << text; }

void say_line(std::string_view line) { std::cout << printable(line) << '\n'; }

void warn(std::string_view line) {
  std::cerr << fmt::format("{}: warning: {}\n", program_invocation_short_name, printable(line));
}

void warn(const std::vector<std::string>& lines) {
  for (const std::string& line : lines) warn(line);
}

bool confirm_on_terminal(std::string_view question) {
  if (::isatty(STDIN_FILENO) == 0 || ::isatty(STDERR_FILENO) == 0) return true;
  std::cerr << question << " [y/N] " << std::flush;
  std::string answer;
  std::getline(std::cin, answer);
  answer = boost::to_lower_copy(boost::trim_copy(answer));
  return answer == "y" || answer == "yes";
}

bool output_takes_colour() {
  return is_capable_terminal(STDOUT_FILENO) && environment("NO_COLOR").empty();
}

std::string usage_bar(std::uint64_t part, std::uint64_t whole, std::size_t width) {
  const auto filled =
      static_cast<std::size_t>(std::lround(fraction(part, whole) * static_cast<double>(width)));
  return fmt::format("[{:.<{}}] {:3.0f}%", std::string(filled, '#'), width,
                     std::floor(100 * fraction(part, whole)));
}

std::string describe_work(const jobs::JobStatus& work) {
  std::string text = printable(work.name);
  if (work.total_bytes > 0)
    text += fmt::format(" {} of {}", usage_bar(work.done_bytes, work.total_bytes, 16),
                        format_bytes(work.total_bytes));
  if (work.bytes_per_second > 0)
    text += fmt::format(", limit {}/s", format_bytes(work.bytes_per_second));
  if (work.state != jobs::JobStatus::State::kRunning) {
    return fmt::format("{}, {}{}{}", text, word_for(work.state), work.reason.empty() ? "" : ": ",
                       printable(work.reason));
  }
  const double seconds = std::chrono::duration<double>(work.elapsed).count();
  if (seconds < 0.1 || work.done_bytes == 0) return text;
  auto rate = static_cast<std::uint64_t>(static_cast<double>(work.done_bytes) / seconds) + 1;
  if (work.bytes_per_second > 0) rate = std::min(rate, work.bytes_per_second);
  if (work.done_bytes >= work.total_bytes) return text;
  const std::chrono::seconds left(
      divide_up(minus_or_zero(work.total_bytes, work.done_bytes), rate));
  return fmt::format("{}, {}/s, {} left", text, format_bytes(rate), format_duration(left));
}

std::string describe_damage(const jobs::DamagedRange& range) {
  return fmt::format("{}: {} bytes at offset {}", printable(range.path), range.length,
                     range.offset);
}

ProgressLine::ProgressLine() : enabled_(is_capable_terminal(STDERR_FILENO)) {}

ProgressLine::~ProgressLine() {
  if (shown_) std::cerr << kEraseLine;
}

void ProgressLine::show(const jobs::JobStatus& work) {
  if (!enabled_) return;
  // A line that wraps could not be erased.
  winsize window{};
  const bool known = ::ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
  const std::size_t columns = known ? window.ws_col : 80;
  std::cerr << fmt::format("{}{}", kEraseLine, describe_work(work).substr(0, columns - 1));
  shown_ = true;
}

}  // namespace rsfs::cli
