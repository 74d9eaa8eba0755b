#include "tests/fuse/served_pool.hpp"

#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <thread>

#include "fs/fuse/session.hpp"
#include "tests/fuse/system.hpp"

namespace rsfs::test {
namespace {

// The child keeps no descriptor of a mount, and none but `kept` of any kind.
pid_t spawn(int kept, const std::function<Status()>& work) {
  std::ignore = std::fflush(nullptr);
  const pid_t child = ok(::fork());
  if (child != 0) return child;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::close_range(STDERR_FILENO + 1, static_cast<unsigned>(kept) - 1, 0);
  ::close_range(static_cast<unsigned>(kept) + 1, ~0U, 0);
  const Status status = work();
  if (!status) log_line(Priority::kError, status.error().text());
  std::exit(status ? EXIT_SUCCESS : EXIT_FAILURE);  // NOLINT(concurrency-mt-unsafe)
}

void await_success(pid_t child) {
  int status = 0;
  ok(::waitpid(child, &status, 0));
  if (status != 0) throw std::runtime_error(fmt::format("a child ended with status {:#x}", status));
}

void answer(int socket, int code) { ::send(socket, &code, sizeof(code), MSG_NOSIGNAL); }

void obey(int socket, engine::Engine& engine, fuse::Session& session) {
  std::array<char, 256> command{};
  ssize_t size = 0;
  while ((size = ::recv(socket, command.data(), command.size(), 0)) > 0) {
    const std::string_view name(&command[1], static_cast<std::size_t>(size) - 1);
    tree::Snapshots& snapshots = engine.tree().snapshots;
    session.flush();
    answer(socket, (command[0] == '+' ? snapshots.create(name) : snapshots.remove(name)).code());
  }
  session.stop();
}

Status check(engine::Engine& engine) {
  jobs::Progress progress;
  const jobs::ScrubReport report = RSFS_TRY(engine.scrub({.dry_run = true}, progress));
  if (report.outcome == jobs::ScrubReport::Outcome::kClean) return {};
  for (const std::string& problem : report.problems) log_line(Priority::kError, problem);
  return fail(EIO, "the scrub was not clean");
}

Status serve(int socket, const pool::Options& pool, const fuse::SessionOptions& mount) {
  const auto engine = RSFS_TRY(engine::Engine::open(pool));
  {
    const auto session = RSFS_TRY(fuse::Session::mount(*engine, mount));
    const std::jthread commands([&] { obey(socket, *engine, *session); });
    RSFS_TRY(session->serve([&] { answer(socket, 0); }));
  }
  RSFS_TRY(check(*engine));
  return engine->close();
}

}  // namespace

ServedPool::ServedPool(const std::string& folder, std::string mountpoint)
    : mountpoint_(std::move(mountpoint)) {
  ok(::mkdir(folder.c_str(), 0755));
  ok(::mkdir(mountpoint_.c_str(), 0755));
  for (const char* member : {"/a", "/b", "/c"}) {
    ok(::mkdir(options_.paths.emplace_back(folder + member).c_str(), 0755));
  }
  // RocksDB starts threads that last, and this process must have none when it forks.
  await_success(spawn(STDERR_FILENO, [this]() -> Status {
    RSFS_TRY(engine::Engine::create(options_, {2, 1}));
    return {};
  }));
  mount();
}

ServedPool::~ServedPool() {
  if (is_served()) crash();
}

void ServedPool::mount_with(fuse::SessionOptions options) {
  std::array<int, 2> ends{};
  ok(::socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()));
  socket_ = Descriptor(ends[0]);
  options.mountpoint = mountpoint_;
  options.source = "a,b\\ c";
  options.kernel_options.insert(options.kernel_options.end(), {"allow_other", "suid", "dev"});
  server_ = spawn(ends[1], [&] { return serve(ends[1], options_, options); });
  ::close(ends[1]);
  await_answer();
}

void ServedPool::unmount() {
  ok(::umount(mountpoint_.c_str()));
  stop();
}

void ServedPool::stop() {
  socket_ = Descriptor();
  await_success(std::exchange(server_, 0));
}

void ServedPool::crash() {
  signal(SIGKILL);
  ::waitpid(std::exchange(server_, 0), nullptr, 0);
  ::umount2(mountpoint_.c_str(), MNT_DETACH);
}

void ServedPool::signal(int number) const {
  RSFS_ASSERT(is_served());
  ::kill(server_, number);
}

void ServedPool::ask(const std::string& command) {
  ok(::send(socket_.get(), command.data(), command.size(), MSG_NOSIGNAL));
  await_answer();
}

void ServedPool::await_answer() {
  int code = EPIPE;
  ok(::recv(socket_.get(), &code, sizeof(code), 0));
  if (code != 0) throw std::system_error(code, std::generic_category(), "the server");
}

}  // namespace rsfs::test
