#pragma once

#include <fmt/format.h>

#include <functional>
#include <string_view>

namespace rsfs {

// The numbers are syslog's.
enum class Priority { kCritical = 2, kError = 3, kWarning = 4, kNotice = 5, kInfo = 6 };

using LogSink = std::function<void(Priority, std::string_view line)>;

// Replaces the default, which prints warnings and worse on standard error. Calls to the sink are
// made one at a time, and its lines are printable text whatever bytes they were made from.
void set_log_sink(LogSink sink);

void log_line(Priority priority, std::string_view line);

template <typename... Args>
void log(Priority priority, fmt::format_string<Args...> format, Args&&... args) {
  log_line(priority, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace rsfs
