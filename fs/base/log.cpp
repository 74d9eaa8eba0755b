#include "fs/base/log.hpp"

#include <cstdio>

#include "fs/base/mutex.hpp"
#include "fs/base/text.hpp"

namespace rsfs {
namespace {

struct Logger {
  Mutex mutex;  // Held across each call to the sink.
  LogSink sink RSFS_GUARDED_BY(mutex);
};

// Never destroyed: a thread that was stuck on a disk may log while the process exits.
Logger& logger() {
  static auto* const instance = new Logger;
  return *instance;
}

}  // namespace

void set_log_sink(LogSink sink) {
  Logger& state = logger();
  const Lock lock(state.mutex);
  state.sink = std::move(sink);
}

void log_line(Priority priority, std::string_view line) {
  const std::string text = printable(line);
  Logger& state = logger();
  const Lock lock(state.mutex);
  if (state.sink) {
    state.sink(priority, text);
  } else if (priority <= Priority::kWarning) {
    std::fprintf(stderr, "rsfs: %s\n", text.c_str());
  }
}

}  // namespace rsfs
