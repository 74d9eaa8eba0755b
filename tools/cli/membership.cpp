#include "tools/cli/membership.hpp"

#include "tools/cli/service_files.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

using Paths = std::vector<std::string>;

// The path as it stands comes first, since resolving it would hang on a hung disk.
std::string identify_member(const std::string& typed, const Paths& members) {
  std::string absolute = os::absolute_path(typed);
  if (std::ranges::count(members, absolute) > 0) return absolute;
  const bool is_id = typed.find_first_not_of("0123456789") == std::string::npos;
  return is_id ? typed : control::inspect_directories({absolute}).front().path;
}

void warn_of_second_replacement(const jobs::PoolStatus& status, const control::Request& request) {
  const Result<jobs::MemberStatus> old = find_disk(status, request.name);
  if (!old || old->replacement.empty() || old->replacement == request.paths.front()) return;
  warn(fmt::format(
      "{} was being replaced with {}, which stays in the pool. rsfs remove takes it out", old->path,
      old->replacement));
}

// The services of one pool.
class Services {
 public:
  explicit Services(const Paths& members) : services_(files_.find(members)), members_(members) {}

  void follow(const Paths& members) {
    if (std::exchange(members_, members) == members) return;
    for (auto& [name, config] : services_) {
      config.members = members;
      const Status written = files_.write(name, config);
      if (written) continue;
      warn(fmt::format("{}; list the pool's members in {} by hand", written.error().text(),
                       files_.config_path(name)));
    }
  }

  void report() const {
    say("The members are now {}", shell_word(os::join_escaped(members_, ':')));
    if (services_.empty()) say("Use that list wherever they are named, as in /etc/fstab.");
  }

 private:
  ServiceFiles files_;
  std::vector<std::pair<std::string, Config>> services_;
  Paths members_;
};

}  // namespace

std::vector<std::string> member_paths(const jobs::PoolStatus& status) {
  Paths paths;
  for (const jobs::MemberStatus& member : status.members) {
    if (std::ranges::count(paths, member.path) == 0) paths.push_back(member.path);
  }
  return paths;
}

Result<jobs::MemberStatus> find_disk(const jobs::PoolStatus& status, const std::string& typed) {
  const std::string name = identify_member(typed, member_paths(status));
  for (const jobs::MemberStatus& member : status.members) {
    if (member.path == name || std::to_string(raw(member.id)) == name) return member;
  }
  return fail(ENOENT, "{} is not a member of this pool: rsfs status lists them", name);
}

Status make_paths_absolute(control::Request& request) {
  for (std::string& path : request.paths) {
    if (path.empty()) return fail(ErrorKind::kUsage, "a directory's name is empty");
    path = os::absolute_path(path);
  }
  return {};
}

Status change_members(const std::string& pool, control::Request request) {
  RSFS_TRY(make_paths_absolute(request));
  pool::Options options = writing_options();
  if (request.kind == control::Request::Kind::kReplace) {
    options.replaced_member = identify_member(request.name, {});
    options.replacement = request.paths.front();
    options.force_replacement = request.force;
  }
  return with_pool(pool, options, [&](control::Connection& connection) -> Status {
    const jobs::PoolStatus status = RSFS_TRY(connection.status());
    const Paths before = member_paths(status);
    if (!request.name.empty()) request.name = identify_member(request.name, before);
    if (request.kind == control::Request::Kind::kReplace)
      warn_of_second_replacement(status, request);
    Services services(before);
    // If the power fails during the work, the service must find the new member.
    const auto reply = perform(connection, request, [&] {
      Paths both = before;
      for (const control::DirectoryInfo& seen : control::inspect_directories(request.paths)) {
        if (std::ranges::count(both, seen.path) == 0) both.push_back(seen.path);
      }
      services.follow(both);
    });
    // A command that has failed may have changed the members all the same.
    const auto after = connection.status();
    if (!after) return reply ? after.error() : reply.error();
    services.follow(member_paths(*after));
    if (reply || member_paths(*after) != before) services.report();
    if (!reply) return reply.error();
    if (!after->damage.empty())
      warn(fmt::format("some files are damaged beyond repair. For the list, run: rsfs status {}",
                       shell_word(pool)));
    return {};
  });
}

}  // namespace rsfs::cli
