#include "tests/sim/shell.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/control/requests.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::test {
namespace {

using Kind = control::Request::Kind;
using Words = std::vector<std::string>;

// `words` are without the options.
Result<control::Request> parse_request(const Words& words) {
  const auto count = [&](std::size_t index) {
    return static_cast<std::uint32_t>(std::stoul(words.at(index)));
  };
  if (words.at(0) == "rsfs-scrub") {
    control::Request request{.kind = Kind::kScrub};
    if (words.at(1) == "--salvage") request.scrub.salvage = {words.at(2)};
    return request;
  }
  const std::string verb = words.at(1) == "disk" ? words.at(2) : words.at(1);
  if (verb == "add") return control::Request{.kind = Kind::kAdd, .paths = {words.at(3)}};
  if (verb == "replace") return control::Request{Kind::kReplace, words.at(3), {words.at(4)}};
  if (verb == "remove") return control::Request{Kind::kRemove, words.at(3)};
  if (verb == "reshape")
    return control::Request{.kind = Kind::kReshape, .shape = {count(3), count(5)}};
  if (verb == "compact") return control::Request{Kind::kCompact};
  if (verb == "cancel") return control::Request{Kind::kCancel};
  if (verb == "wait") return control::Request{Kind::kWait};
  if (verb == "offline") return control::Request{Kind::kOffline, words.at(4)};
  if (verb == "online") return control::Request{Kind::kOnline, words.at(4)};
  if (verb == "clear" && words.size() == 5)
    return control::Request{Kind::kClearErrors, words.at(4)};
  return fail(ENOSYS, "there is no such command");
}

Status execute(const control::Request& request, engine::Engine& engine, jobs::Progress& progress) {
  const control::Reply reply = control::execute(request, engine, {}, progress);
  if (reply.error) return *reply.error;
  using Outcome = jobs::ScrubReport::Outcome;
  if (reply.scrub.outcome == Outcome::kClean || reply.scrub.outcome == Outcome::kRepaired)
    return {};
  return fail(EIO, "the pool is not whole: {}", fmt::join(reply.scrub.problems, "; "));
}

Status delete_folder(Machine& machine, const std::string& path) {
  const std::size_t slash = path.rfind('/');
  Status outcome;
  machine.with(path.substr(0, slash), [&](Drive& drive) {
    for (const std::string& name : drive.medium.files(path.substr(slash + 1)))
      outcome = drive.medium.remove(name);
  });
  return outcome;
}

}  // namespace

Status run_command(Site& site, const std::string& line, jobs::Progress& progress) {
  Words words = os::split_escaped(line, ' ');
  if (words.at(0) == "rm") return delete_folder(site.machine(), words.at(2));
  if (words.at(1) == "unmount") return site.is_open() ? site.close() : fail(EINVAL, "not mounted");

  const bool rebuild = std::erase(words, "--rebuild") > 0;
  const bool force = std::erase(words, "--force") > 0;
  const bool dry_run = std::erase(words, "--dry-run") > 0;
  control::Request request = RSFS_TRY(parse_request(words));
  request.dry_run = dry_run;
  request.scrub.rebuild = rebuild;
  request.scrub.force = rebuild && force;
  request.scrub.dry_run = dry_run || (site.is_open() && site.engine().read_only());
  if (site.is_open()) return execute(request, site.engine(), progress);

  pool::Options options = site.options();
  options.background_jobs = false;
  options.read_only = dry_run;
  options.force = force || dry_run;
  options.adopt = rebuild;
  if (request.kind == Kind::kReplace) {
    options.replaced_member = request.name;
    options.replacement = request.paths.front();
  }
  const auto engine = RSFS_TRY(engine::Engine::open(options));
  const Status done = execute(request, *engine, progress);
  const Status closed = engine->close();
  return done ? closed : done;
}

Result<cli::StatusView> view_status(Site& site) {
  cli::StatusView view{.name = "pool"};
  if (site.is_open()) {
    view.pool = site.engine().status();
    view.mountpoint = "/pool";
    view.mounted_read_only = site.engine().read_only();
    return view;
  }
  pool::Options options = site.options();
  options.read_only = options.force = options.survey = true;
  view.pool = RSFS_TRY(engine::Engine::open(options))->status();
  return view;
}

}  // namespace rsfs::test
