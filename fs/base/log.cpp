#include "fs/base/log.hpp"

#include <cstdio>
#include <mutex>

#include "fs/base/text.hpp"

namespace rsfs {
namespace {

struct Logger {
  std::mutex mutex;  // Guards the sink, and calls to it.
  LogSink sink;
};

// Never destroyed: a thread that was stuck on a disk may log while the process exits.
Logger& logger() {
  static auto* const instance = new Logger;
  return *instance;
}

}  // namespace

void set_log_sink(LogSink sink) {
  const std::lock_guard lock(logger().mutex);
  logger().sink = std::move(sink);
}

void log_line(Priority priority, std::string_view line) {
  const std::string text = printable(line);
  const std::lock_guard lock(logger().mutex);
  if (logger().sink) {
    logger().sink(priority, text);
  } else if (priority <= Priority::kWarning) {
    std::fprintf(stderr, "rsfs: %s\n", text.c_str());
  }
}

}  // namespace rsfs
