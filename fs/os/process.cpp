#include "fs/os/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <thread>

namespace rsfs::os {
namespace {

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (std::string& text : strings) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

// The child leads a process group, and inherits neither descriptors nor signal settings.
Result<pid_t> spawn(std::vector<std::string>& arguments, std::vector<std::string>& environment) {
  sigset_t none;
  sigset_t all;
  sigemptyset(&none);
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  pid_t child = 0;
  errno = posix_spawnp(&child, arguments.front().c_str(), &actions, &attributes,
                       pointers_to(arguments).data(), pointers_to(environment).data());
  Result<pid_t> result = errno == 0 ? Result<pid_t>(child) : fail_errno(arguments.front());
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  return result;
}

// The child's wait status, unless it outlasts the limit.
std::optional<int> await(pid_t child, Duration limit) {
  const Instant deadline = Clock::now() + limit;
  for (Duration pause = std::chrono::milliseconds(1); Clock::now() < deadline;
       pause = std::min<Duration>(2 * pause, std::chrono::milliseconds(100))) {
    std::this_thread::sleep_for(pause);
    int status = 0;
    if (::waitpid(child, &status, WNOHANG) != 0) return status;
  }
  return std::nullopt;
}

}  // namespace

Status run_program(std::vector<std::string> arguments, std::vector<std::string> variables,
                   Duration limit) {
  for (char** inherited = environ; *inherited != nullptr; ++inherited) {
    const std::string_view variable = *inherited;
    const std::string_view name = variable.substr(0, variable.find('=') + 1);
    const auto same_name = [name](const std::string& given) { return given.starts_with(name); };
    if (std::ranges::none_of(variables, same_name)) variables.emplace_back(variable);
  }
  const pid_t child = RSFS_TRY(spawn(arguments, variables));
  const std::optional<int> status = await(child, limit);
  const std::string& name = arguments.front();
  if (!status) {
    ::kill(-child, SIGKILL);
    await(child, std::chrono::seconds(1));
    return fail(ETIMEDOUT, "{}: killed after {:g} s", name,
                std::chrono::duration<double>(limit).count());
  }
  if (WIFSIGNALED(*status)) return fail(ECHILD, "{}: ended by signal {}", name, WTERMSIG(*status));
  if (*status != 0) return fail(ECHILD, "{}: exited with status {}", name, WEXITSTATUS(*status));
  return {};
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace rsfs::os
