#include "fs/os/log_sinks.hpp"

#include <fcntl.h>
#include <fmt/chrono.h>
#include <sys/syslog.h>
#include <systemd/sd-journal.h>

#include <memory>

#include "fs/base/descriptor.hpp"

namespace rsfs::os {

std::string_view priority_name(Priority priority) {
  switch (priority) {
    case Priority::kCritical:
      return "critical";
    case Priority::kError:
      return "error";
    case Priority::kWarning:
      return "warning";
    case Priority::kNotice:
      return "notice";
    case Priority::kInfo:
      break;
  }
  return "info";
}

LogSink system_log() {
  if (::access("/run/systemd/journal/socket", W_OK) == 0) {
    return [](Priority priority, std::string_view line) {
      sd_journal_send("MESSAGE=%s", std::string(line).c_str(), "PRIORITY=%d",
                      static_cast<int>(priority), "SYSLOG_IDENTIFIER=rsfs", nullptr);
    };
  }
  ::openlog("rsfs", LOG_PID, LOG_DAEMON);
  return [](Priority priority, std::string_view line) {
    ::syslog(static_cast<int>(priority), "%s", std::string(line).c_str());
  };
}

Result<LogSink> file_log(const std::string& path) {
  const auto file = std::make_shared<Descriptor>(
      ::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600));
  if (!file->valid()) return fail_errno(path);
  return LogSink([file](Priority priority, std::string_view line) {
    const std::time_t now = std::time(nullptr);
    std::tm local{};
    ::localtime_r(&now, &local);
    const std::string text = fmt::format("{:%F %T} {}: {}\n", local, priority_name(priority), line);
    // There is nowhere to report that the log is full.
    [[maybe_unused]] const ssize_t written = ::write(file->get(), text.data(), text.size());
  });
}

}  // namespace rsfs::os
