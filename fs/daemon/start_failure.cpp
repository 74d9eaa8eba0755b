#include "fs/daemon/start_failure.hpp"

#include <sys/stat.h>

#include <fstream>

#include "fs/base/checksum.hpp"
#include "fs/daemon/alerts.hpp"
#include "fs/os/log_sinks.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::daemon {
namespace {

// Empty for a user who has no runtime directory, and who then hears of every failure.
std::string record_directory() {
  const char* runtime = ::geteuid() == 0 ? "/run" : ::secure_getenv("XDG_RUNTIME_DIR");
  return runtime == nullptr ? "" : fmt::format("{}/rsfs", runtime);
}

// A service goes by its file, because a broken file names no mountpoint.
std::string name_of(const DaemonOptions& options) {
  return os::absolute_path(options.config.empty() ? options.mountpoint : options.config);
}

std::string record_path(const std::string& directory, const DaemonOptions& options) {
  return fmt::format("{}/start-failed-{:016x}", directory, checksum(as_bytes(name_of(options)), 0));
}

// Records the failure. Returns false if the same failure was on record already.
bool record_failure(const DaemonOptions& options, const std::string& message) {
  const std::string directory = record_directory();
  if (directory.empty()) return true;
  const std::string path = record_path(directory, options);
  // A hook that has just been set up has not heard of the failure.
  const std::string record = fmt::format("{}\nhook={}\n", message, options.mount.hook);
  std::string earlier;
  std::getline(std::ifstream(path), earlier, '\0');
  if (earlier == record) return false;
  ::mkdir(directory.c_str(), 0755);
  std::ofstream(path) << record;
  return true;
}

// At boot nobody reads standard error, and the caller prints the cause there anyway.
LogSink start_failure_log(const std::string& path, const std::string& mountpoint) {
  LogSink system = os::system_log();
  const bool misplaced = !mountpoint.empty() && os::is_within(os::resolved_path(path), mountpoint);
  if (path.empty() || misplaced) return system;
  auto file = os::file_log(path);
  if (!file) return system;
  return [system, file = file.take()](Priority priority, std::string_view line) {
    system(priority, line);
    file(priority, line);
  };
}

}  // namespace

void report_start_failure(const DaemonOptions& options, const Error& why) {
  const std::string mountpoint =
      options.mountpoint.empty() ? "" : os::resolved_path(options.mountpoint);
  const std::string message =
      fmt::format("the pool {} cannot start: {}",
                  mountpoint.empty() ? "of " + name_of(options) : "at " + mountpoint, why.text());
  if (!record_failure(options, message)) return;
  set_log_sink(start_failure_log(options.mount.log, mountpoint));
  // The object is never destroyed, because that would wait for a hook that hangs.
  static Alerts* alerts = nullptr;
  alerts = new Alerts({options.mount.hook, mountpoint});
  alerts->post({Event::Kind::kStartFailed, Priority::kCritical, message});
  alerts->drain(kAlertsGrace);
}

void forget_start_failure(const DaemonOptions& options) {
  const std::string directory = record_directory();
  if (!directory.empty()) ::unlink(record_path(directory, options).c_str());
}

}  // namespace rsfs::daemon
