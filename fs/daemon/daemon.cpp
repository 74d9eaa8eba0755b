#include "fs/daemon/daemon.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include <csignal>
#include <cstdlib>

#include "fs/control/server.hpp"
#include "fs/daemon/alerts.hpp"
#include "fs/daemon/daemon_checks.hpp"
#include "fs/daemon/start_failure.hpp"
#include "fs/fuse/session.hpp"
#include "fs/os/log_sinks.hpp"
#include "fs/os/utab.hpp"

namespace rsfs::daemon {
namespace {

using Ready = std::function<void()>;

// After umount(2), a daemon may go on taking mapped pages from the kernel: see mount_pin.hpp.
constexpr std::chrono::seconds kUnmountedDaemonWait(10);

// Whether systemd has connected standard error to the journal, which keeps no priorities that way.
bool stderr_is_journal() {
  const char* stream = ::secure_getenv("JOURNAL_STREAM");
  struct stat facts {};
  return stream != nullptr && ::fstat(STDERR_FILENO, &facts) == 0 &&
         fmt::format("{}:{}", facts.st_dev, facts.st_ino) == stream;
}

void log_to_stderr(Priority priority, std::string_view line) {
  const char* label = priority <= Priority::kWarning ? "warning: " : "";
  std::fputs(fmt::format("rsfs: {}{}\n", label, line).c_str(), stderr);
}

// Threads inherit this, so it comes before the first. From here on, a signal ends the daemon in
// good order.
Result<Descriptor> catch_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  Descriptor caught(::signalfd(-1, &signals, SFD_CLOEXEC));
  if (!caught.valid()) return fail_errno("signalfd");
  return caught;
}

bool is_unmounted(const control::Greeting& host) {
  return !host.mountpoint.empty() && !os::pool_mount_at(host.mountpoint);
}

class Daemon {
 public:
  explicit Daemon(DaemonOptions options) : given_(std::move(options)) {}

  Status run(const Ready& ready) {
    Status result = prepare();
    if (!result) return result.is(ErrorKind::kCancelled) ? result : refuse(result.error());
    alerts_.emplace(Hook{options_.hook, mountpoint_});
    result = open();
    if (result) result = mount_and_serve(ready);
    engine_.reset();
    // Giving up on a hook leaves its thread behind, which the process's exit ends.
    alerts_->drain(kAlertsGrace);
    if (!result && !has_started_) report_start_failure(given_, result.error());
    return result;
  }

  // The log that the options ask for, if any.
  [[nodiscard]] const LogSink& log_file() const { return log_file_; }

 private:
  Status prepare() {
    signals_ = RSFS_TRY(catch_signals());
    mountpoint_ = os::resolved_path(given_.mountpoint);
    const std::vector<std::string> paths = RSFS_TRY(control::parse_pool(given_.pool));
    RSFS_TRY(check_layout(paths, mountpoint_, options_));
    hides_files_ = RSFS_TRY(prepare_mountpoint(mountpoint_, options_));
    if (!await_members(paths, options_.wait, signals_.get())) {
      return fail(ErrorKind::kCancelled, "{}: stopped while waiting for the pool's members",
                  mountpoint_);
    }
    // A program may have written there while we waited.
    hides_files_ = hides_files_ || !control::inspect_directories({mountpoint_}).front().empty;
    location_ = RSFS_TRY(control::locate(given_.pool));
    for (const control::DirectoryInfo& member : location_.infos) {
      RSFS_TRY(control::check_apart(member.path, mountpoint_));
    }
    if (!options_.log.empty()) log_file_ = RSFS_TRY(os::file_log(options_.log));
    return {};
  }

  // A pool that is running has not failed to start.
  [[nodiscard]] Error refuse(Error why) const {
    const control::Greeting running = find_host(given_.pool);
    if (running.mountpoint.empty()) report_start_failure(given_, why);
    if (why.code == EBUSY && is_served_by(mountpoint_, running.pid)) why.code = EALREADY;
    return why;
  }

  Status open() {
    pool::Options options{.follow = options_.follow,
                          .read_only = options_.read_only,
                          .force = options_.force,
                          .on_event = [this](const Event& event) { alerts_->post(event); }};
    options.dead_after = options_.timeout.value_or(options.dead_after);
    options.cache_bytes = options_.cache_bytes.value_or(options.cache_bytes);
    control::Reached reached = RSFS_TRY(control::reach(location_, options));
    if (reached.host && is_unmounted(reached.host->host()) &&
        reached.host->closes_within(kUnmountedDaemonWait)) {
      reached = RSFS_TRY(control::reach(location_, options));
    }
    if (reached.host) {
      has_started_ = !reached.host->host().mountpoint.empty();
      return control::in_use_by(reached.host->host());
    }
    engine_ = std::move(reached.engine);
    for (const std::string& warning : engine_->warnings()) log_line(Priority::kWarning, warning);
    return {};
  }

  // Reports the members that are missing at mount, since a disk may die while the machine is off.
  void announce_losses() {
    for (const jobs::MemberStatus& member : engine_->status().members) {
      if (member.reason.empty()) continue;
      alerts_->post(
          {Event::Kind::kMemberLost, Priority::kError,
           fmt::format("{} is mounted without {}: {}", mountpoint_, member.path, member.reason),
           member.path});
    }
  }

  [[nodiscard]] Event files_hidden() const {
    return {Event::Kind::kFilesHidden, Priority::kWarning,
            fmt::format("{}: the mountpoint is not empty, so files that are not in the pool are "
                        "now hidden under it; unmount the pool to reach them, and move them away",
                        mountpoint_)};
  }

  // `ready` leaves the caller's directory and standard error behind.
  void announce_start(const Ready& ready) {
    has_started_ = true;
    forget_start_failure(given_);
    if (hides_files_ && !given_.foreground) log_line(Priority::kWarning, files_hidden().message);
    ready();
    log(Priority::kInfo, "{}: mounted{}", mountpoint_, engine_->read_only() ? " read-only" : "");
    sd_notify(0, "READY=1\nSTATUS=Mounted");
    announce_losses();
    if (hides_files_) alerts_->post(files_hidden());
  }

  // `df -l` takes a source with a colon for a remote host, and leaves it out.
  [[nodiscard]] std::string source() const {
    if (!given_.source.empty()) return given_.source;
    std::string members = os::join_escaped(location_.paths, ':');
    if (members.find(':') == std::string::npos) return members;
    return fmt::format("rsfs-{:016x}", raw(engine_->status().id));
  }

  Result<std::unique_ptr<fuse::Session>> mount() {
    // A single member has brought in others, which the checks so far did not know of.
    for (const jobs::MemberStatus& member : engine_->status().members) {
      if (member.state == jobs::MemberStatus::State::kMissing) continue;
      RSFS_TRY(control::check_apart(member.path, mountpoint_));
    }
    fuse::SessionOptions session{.mountpoint = mountpoint_,
                                 .source = source(),
                                 .read_only = engine_->read_only(),
                                 .kernel_options = options_.kernel,
                                 .id_mapping = options_.id_mapping,
                                 .atime = options_.atime.value_or(tree::AtimeRule::kNever)};
    // Root gets what any other filesystem gives, unless the options that follow say
    // otherwise.
    const bool root = ::geteuid() == 0;
    if (root) session.kernel_options.insert(session.kernel_options.begin(), {"suid", "dev"});
    if (options_.allow_other.value_or(root)) {
      session.kernel_options.emplace_back("allow_other");
    }
    auto mounted = fuse::Session::mount(*engine_, session);
    // No path in the pool leads anywhere until it is served, so no link is followed meanwhile.
    if (mounted && options_.nosymfollow) RSFS_TRY(os::set_nosymfollow(mountpoint_));
    if (mounted && session.atime == tree::AtimeRule::kAlways)
      RSFS_TRY(os::set_strictatime(mountpoint_));
    return mounted;
  }

  Status mount_and_serve(const Ready& ready) {
    const auto session = mount();
    if (!session) {
      (void)engine_->close();
      return session.error();
    }
    control::Server server(
        *engine_,
        {.mountpoint = mountpoint_,
         .device = os::mount_at(mountpoint_).value_or(os::Mount{}).device,
         .read_only = engine_->read_only(),
         .flush = [&session] { (*session)->flush(); },
         .stop = [this] { stop_.set(); },
         .remounted = [&session](const auto& shown) { (*session)->note_remount(shown); }});
    RSFS_TRY(server.listen());
    if (const Status added = os::add_to_utab(mountpoint_); !added) {
      log_line(Priority::kWarning, added.error().text());
    }
    Status served = serve(**session, ready);
    os::remove_from_utab(mountpoint_);
    sd_notify(0, "STOPPING=1\nSTATUS=Making the last commit");
    if (const Status closed = server.close(); !closed) {
      return fail(closed.error(), "{}: the last commit failed, so recent writes may be lost: {}",
                  mountpoint_, closed.error().text());
    }
    log(Priority::kInfo, "{}: unmounted", mountpoint_);
    return served;
  }

  Status serve(fuse::Session& session, const Ready& ready) {
    const std::jthread stopper([&] {
      while (!control::wait_for_input({signals_.get(), stop_.descriptor()}, control::kForever)) {
      }
      session.stop();
    });
    Status served = session.serve([&] { announce_start(ready); });
    stop_.set();
    return served;
  }

  const DaemonOptions given_;
  const MountOptions& options_ = given_.mount;
  std::string mountpoint_;
  bool hides_files_ = false;
  bool has_started_ = false;  // The pool has been mounted, by this daemon or by another.
  control::Location location_;
  LogSink log_file_;
  Descriptor signals_;
  control::Latch stop_;
  std::optional<Alerts> alerts_;
  std::unique_ptr<engine::Engine> engine_;
};

// Never destroyed: a thread that is stuck on a disk, or on a hook, may use it until the exit.
Daemon& new_daemon(const DaemonOptions& options) {
  static Daemon* daemon = nullptr;
  return *(daemon = new Daemon(options));
}

// Leaves the terminal and the directory. Not before the mount is made: an automount point would
// make any process outside its first process group wait for that mount.
void detach_from_caller() {
  ::setsid();
  if (::chdir("/") != 0) log_line(Priority::kWarning, fail_errno("/").text());
  const Descriptor null(::open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(null.get(), stream);
}

// Tells the parent how the start went, as the farewell of a control connection would.
void tell_parent(control::Channel& parent, const Status& started) {
  control::Farewell outcome;
  if (!started) outcome.error = started.error();
  (void)parent.send(control::encode_message(outcome));
}

[[noreturn]] void run_child(const DaemonOptions& options, control::Channel& parent) {
  // A descriptor of the caller's, kept for months, could hold a pipe open or a lock taken.
  const auto kept = static_cast<unsigned>(parent.descriptor());
  ::close_range(STDERR_FILENO + 1, kept - 1, 0);
  ::close_range(kept + 1, ~0U, 0);

  Daemon& daemon = new_daemon(options);
  bool started = false;
  const Status result = daemon.run([&] {
    set_log_sink(daemon.log_file() ? daemon.log_file() : os::system_log());
    detach_from_caller();
    started = true;
    tell_parent(parent, {});
  });
  if (!started)
    tell_parent(parent, result ? fail(ErrorKind::kCancelled, "stopped before the pool was mounted")
                               : result);
  if (started && !result) log_line(Priority::kCritical, result.error().text());
  std::exit(result ? EXIT_SUCCESS : EXIT_FAILURE);  // NOLINT(concurrency-mt-unsafe)
}

Status await_child(const DaemonOptions& options, control::Channel& child) {
  const auto bytes = child.receive(control::kMaxMessageBytes, control::kForever);
  if (!bytes) {
    const Error died = fail(ECHILD, "the daemon died while it started; `rsfs mount -f` shows more");
    report_start_failure(options, died);
    return died;
  }
  const auto outcome = std::get<control::Farewell>(RSFS_TRY(control::parse_message(*bytes)));
  return outcome.error ? Status(*outcome.error) : Status();
}

Status run_in_background(const DaemonOptions& options) {
  auto ends = RSFS_TRY(control::Channel::pair());
  const pid_t child = ::fork();
  if (child < 0) return fail_errno("cannot start the daemon");
  // Each side closes the other's end, to notice if it dies.
  control::Channel own = std::move(child == 0 ? ends.first : ends.second);
  (child == 0 ? ends.second : ends.first) = control::Channel(Descriptor());
  if (child == 0) run_child(options, own);
  return await_child(options, own);
}

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread exists yet.
void tune_malloc() {
  // glibc gives threads up to eight arenas a core, and each keeps the buffers that were freed in
  // it. With many clients at once that doubles the daemon's memory.
  ::mallopt(M_ARENA_MAX, 2);
  // Each commit frees what the next needs again. Given back, that would cost a page fault a page.
  ::mallopt(M_TOP_PAD, 32 * kMiB);
  ::mallopt(M_MMAP_THRESHOLD, 4 * kMiB);
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace

Status run_daemon(const DaemonOptions& options) {
  tune_malloc();
  set_log_sink(stderr_is_journal() ? os::system_log() : LogSink(log_to_stderr));
  if (!options.foreground) return run_in_background(options);

  Daemon& daemon = new_daemon(options);
  return daemon.run([&daemon] {
    if (daemon.log_file()) set_log_sink(daemon.log_file());
  });
}

}  // namespace rsfs::daemon
