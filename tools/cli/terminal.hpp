#pragma once

// What commands print.

#include <string>
#include <vector>

#include "fs/jobs/reports.hpp"

namespace rsfs::cli {

// Writes to standard output, as it is.
void print(std::string_view text);
// Writes one line there, whatever bytes it was made from.
void say_line(std::string_view line);

template <typename... Args>
void say(fmt::format_string<Args...> format, Args&&... args) {
  say_line(fmt::format(format, std::forward<Args>(args)...));
}

void warn(std::string_view line);
void warn(const std::vector<std::string>& lines);

// Asks a question of yes or no. A script is not asked, and gets yes.
bool confirm_on_terminal(std::string_view question);

// Only on a terminal, and not with NO_COLOR.
bool output_takes_colour();

// Such as "[###.......]".
std::string usage_bar(std::uint64_t part, std::uint64_t whole, std::size_t width);
// With a bar, the rate and the time left; or with the reason why it does not run.
std::string describe_work(const jobs::JobStatus& work);
std::string describe_damage(const jobs::DamagedRange& range);

// A line on standard error, if that is a terminal, which is redrawn and at last erased.
class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void show(const jobs::JobStatus& work);

 private:
  bool enabled_;
  bool shown_ = false;
};

}  // namespace rsfs::cli
