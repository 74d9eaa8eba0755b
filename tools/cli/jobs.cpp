// rsfs jobs, pause, resume, cancel and wait.

#include <algorithm>
#include <boost/algorithm/string/trim.hpp>
#include <charconv>
#include <thread>

#include "fs/base/text.hpp"
#include "tools/cli/access.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/status_view.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Kind = control::Request::Kind;

Operand job_operand(std::string help) { return {"ID", std::move(help), Operand::Count::kOptional}; }

Result<control::Request> job_request(Kind kind, const Arguments& arguments) {
  control::Request request{.kind = kind};
  if (!arguments.has("ID")) return request;
  const std::string typed = boost::trim_copy(arguments.get("ID"));
  const std::string_view text = typed;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), request.job);
  if (error == std::errc() && end == text.end() && request.job > 0) return request;
  return fail(ErrorKind::kUsage, "'{}' is not the id of a job: rsfs jobs lists them", typed);
}

Result<int> run_jobs(const Arguments& arguments) {
  std::vector<jobs::JobStatus> jobs;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), reading_options(), [&](control::Connection& pool) -> Status {
        const jobs::PoolStatus status = RSFS_TRY(pool.status());
        jobs = status.jobs;
        if (jobs.empty() && status.work) jobs.push_back(*status.work);  // From an earlier release.
        return {};
      }));
  if (arguments.has("--json")) {
    print(jobs_json(jobs));
    return 0;
  }
  say_line(jobs.empty() ? "No job is running or waiting." : " ID  JOB");
  for (const jobs::JobStatus& job : jobs) say("{:>3}  {}", job.id, describe_work(job));
  return 0;
}

// Jobs run only while some process has the pool open for writing.
Result<std::vector<jobs::JobStatus>> ask_running_pool(const Arguments& arguments,
                                                      const control::Request& request) {
  std::vector<jobs::JobStatus> jobs;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), reading_options(), [&](control::Connection& pool) -> Status {
        if (pool.local() != nullptr) {
          return fail(ESRCH,
                      "the pool is not mounted, so no job is running. Mount it, or run rsfs wait "
                      "to finish its work now");
        }
        jobs = RSFS_TRY(perform(pool, request)).jobs;
        return {};
      }));
  return jobs;
}

Result<int> run_pause(const Arguments& arguments) {
  const auto paused =
      RSFS_TRY(ask_running_pool(arguments, RSFS_TRY(job_request(Kind::kPause, arguments))));
  if (paused.empty()) say("No job is running or waiting.");
  for (const jobs::JobStatus& job : paused) {
    say("Job {} ({}) is paused until rsfs resume, or the next mount.", job.id, job.name);
  }
  return 0;
}

Result<int> run_resume(const Arguments& arguments) {
  control::Request request = RSFS_TRY(job_request(Kind::kResume, arguments));
  if (arguments.has("--limit")) {
    request.bytes_per_second = RSFS_TRY(parse_rate(arguments.get("--limit")));
  }
  const auto resumed = RSFS_TRY(ask_running_pool(arguments, request));
  if (resumed.empty()) say("No job was paused.");
  for (const jobs::JobStatus& job : resumed) say("Job {} ({}) goes on.", job.id, job.name);
  return 0;
}

// The command that has been cancelled may still have the pool, and takes a moment to close it.
Status finish_work_when_free(const std::string& pool) {
  const Instant deadline = Clock::now() + std::chrono::minutes(1);
  while (true) {
    const auto reply = request_once(pool, writing_options(), {.kind = Kind::kWait});
    if (reply) return {};
    const bool is_held = reply.code() == EBUSY || reply.code() == ESHUTDOWN;
    if (!is_held || Clock::now() > deadline) return reply.error();
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
}

// In a pool that is not mounted, nobody else would move the data back.
Result<int> run_cancel(const Arguments& arguments) {
  const control::Request request = RSFS_TRY(job_request(Kind::kCancel, arguments));
  const auto is_migration = [](const jobs::JobStatus& job) {
    return job.name == "replace" || job.name == "remove" || job.name == "reshape";
  };
  bool must_finish = false;
  RSFS_TRY(
      with_pool(arguments.get("POOL"), writing_options(), [&](control::Connection& pool) -> Status {
        const control::Reply reply = RSFS_TRY(perform(pool, request));
        say_line(reply.message);
        must_finish =
            pool.host().mountpoint.empty() && std::ranges::any_of(reply.jobs, is_migration);
        return {};
      }));
  if (must_finish) RSFS_TRY(finish_work_when_free(arguments.get("POOL")));
  return 0;
}

// What is left when every job has done what it can.
std::optional<std::string> find_undone(const jobs::PoolStatus& status) {
  for (const jobs::MemberStatus& member : status.members) {
    if (member.is_lost()) return fmt::format("{} is {}", member.path, word_for(member.state));
  }
  if (!status.read_only_reason.empty())
    return "the pool takes no writes: " + status.read_only_reason;
  for (const jobs::MemberStatus& member : status.members) {
    if (member.leaving) return fmt::format("{} cannot be removed yet", member.path);
    if (member.incomplete) return fmt::format("{} still lacks files", member.path);
  }
  if (!status.damage.empty()) return "some files are damaged beyond repair";
  if (status.segments_to_repair > 0) return "some damage could not be repaired";
  if (status.segments_to_reshape > 0) return "some data does not have the pool's shape yet";
  return std::nullopt;
}

Result<int> run_wait(const Arguments& arguments) {
  RSFS_TRY(
      with_pool(arguments.get("POOL"), writing_options(), [&](control::Connection& pool) -> Status {
        RSFS_TRY(perform(pool, {.kind = Kind::kWait}));
        const std::optional<std::string> undone = find_undone(RSFS_TRY(pool.status()));
        if (!undone) return {};
        return fail(EIO,
                    "some work cannot be done, because {}. For the next step, run: rsfs status {}",
                    *undone, shell_word(arguments.get("POOL")));
      }));
  say("No work is left.");
  return 0;
}

}  // namespace

Command jobs_command() {
  return {.name = "rsfs jobs",
          .summary = "List running and waiting work",
          .options = {{"--json", "", "Print JSON"}},
          .operands = {pool_operand()},
          .run = run_jobs};
}

Command pause_command() {
  return {
      .name = "rsfs pause",
      .summary = "Pause jobs",
      .operands = {pool_operand(), job_operand("A job's id (default: all that are listed now)")},
      .run = run_pause};
}

Command resume_command() {
  return {.name = "rsfs resume",
          .summary = "Resume paused jobs, or change their limit",
          .options = {{"--limit", "RATE",
                       "At most this many bytes a second, such as 50M. 0 is no limit"}},
          .operands = {pool_operand(), job_operand("A job's id (default: all)")},
          .run = run_resume};
}

Command cancel_command() {
  return {
      .name = "rsfs cancel",
      .summary = "Cancel a scrub, compact, replace, remove or reshape",
      .operands = {pool_operand(), job_operand("A job's id (needed if several can be cancelled)")},
      .run = run_cancel};
}

Command wait_command() {
  return {.name = "rsfs wait",
          .summary = "Do all pending work now, and wait for it",
          .operands = {pool_operand()},
          .run = run_wait};
}

}  // namespace rsfs::cli
