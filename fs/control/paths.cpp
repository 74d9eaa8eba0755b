#include "fs/control/paths.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <boost/filesystem/operations.hpp>
#include <climits>
#include <future>
#include <sstream>
#include <thread>

#include "fs/pool/file_names.hpp"

namespace rsfs::control {
namespace {

bool holds_nothing(DIR* directory) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream.
  while (const dirent* entry = ::readdir(directory)) {
    const std::string_view name = &entry->d_name[0];
    if (name != "." && name != ".." && name != "lost+found") return false;
  }
  return true;
}

Sighting look_at_one(const std::string& path) {
  Sighting seen{resolved_path(path)};
  const std::unique_ptr<DIR, int (*)(DIR*)> directory(::opendir(path.c_str()), ::closedir);
  if (!directory) seen.error = errno;
  struct statx facts {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_UID | STATX_MNT_ID, &facts) == 0) {
    seen.id = {makedev(facts.stx_dev_major, facts.stx_dev_minor), facts.stx_ino};
    seen.mount_id = facts.stx_mnt_id;
    seen.owner = facts.stx_uid;
  }
  const std::string logs = fmt::format("{}/{}", path, pool::kLogDirectory);
  if (::statx(AT_FDCWD, logs.c_str(), AT_SYMLINK_NOFOLLOW, STATX_INO, &facts) == 0) {
    seen.logs_inode = facts.stx_ino;
  }
  if (directory) seen.empty = holds_nothing(directory.get());
  return seen;
}

}  // namespace

std::vector<std::string> split_escaped(std::string_view text, char separator) {
  std::vector<std::string> items(1);
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == separator) {
      items.emplace_back();
      continue;
    }
    if (text[i] == '\\' && text.substr(i + 1).starts_with(separator)) ++i;
    items.back() += text[i];
  }
  return items;
}

std::string join_escaped(const std::vector<std::string>& items, char separator) {
  std::string text;
  for (const std::string& item : items) {
    if (&item != items.data()) text += separator;
    for (const char byte : item) {
      if (byte == separator) text += '\\';
      text += byte;
    }
  }
  return text;
}

Result<std::vector<std::string>> parse_pool(std::string_view pool) {
  std::vector<std::string> paths;
  for (const std::string& entry : split_escaped(pool, ':')) {
    if (!entry.empty()) paths.push_back(absolute_path(entry));
  }
  if (paths.empty()) {
    return fail(EINVAL, "'{}' names no pool; give a mountpoint, or members joined by colons", pool);
  }
  if (paths.size() > pool::kMaxMembers) {
    return fail(EINVAL, "{} members were listed, but a pool has at most {}", paths.size(),
                pool::kMaxMembers);
  }
  return paths;
}

std::string absolute_path(std::string_view path) {
  // Boost.Filesystem would take the first name after two slashes for a host's.
  boost::system::error_code ignored;
  const std::string start =
      path.starts_with('/') ? "" : boost::filesystem::current_path(ignored).string();
  std::istringstream names(fmt::format("{}/{}", start, path));
  std::string tidy;
  for (std::string name; std::getline(names, name, '/');) {
    if (!name.empty() && name != ".") tidy += "/" + name;
  }
  return tidy.empty() ? "/" : tidy;
}

std::string resolved_path(std::string_view path) {
  // Unlike boost::filesystem::canonical, realpath asks nothing of the last directory.
  boost::filesystem::path existing = absolute_path(path);
  boost::filesystem::path rest;
  std::array<char, PATH_MAX> real{};
  while (!existing.empty() && ::realpath(existing.c_str(), real.data()) == nullptr) {
    rest = existing.filename() / rest;
    existing = existing.parent_path();
  }
  return absolute_path((real.data() / rest).lexically_normal().string());
}

bool is_within(std::string_view path, std::string_view directory) {
  return path.starts_with(directory) &&
         (path.size() == directory.size() || directory == "/" || path[directory.size()] == '/');
}

std::vector<Sighting> look_at(const std::vector<std::string>& paths, Duration patience) {
  std::vector<std::future<Sighting>> looks;
  for (const std::string& path : paths) {
    std::packaged_task<Sighting()> look([path] { return look_at_one(path); });
    looks.push_back(look.get_future());
    std::thread(std::move(look)).detach();
  }
  const auto count_ended = [&looks](Instant deadline) {
    return std::ranges::count_if(looks, [deadline](const auto& look) {
      return look.wait_until(deadline) == std::future_status::ready;
    });
  };
  if (count_ended(Clock::now() + patience) == 0) count_ended(Clock::now() + patience);

  std::vector<Sighting> sightings;
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const bool ended = looks[i].wait_for(Duration{}) == std::future_status::ready;
    sightings.push_back(ended ? looks[i].get() : Sighting{paths[i], ETIMEDOUT});
  }
  return sightings;
}

Status check_apart(const std::string& member, const std::string& mountpoint) {
  if (is_within(member, mountpoint)) {
    return fail(EINVAL,
                "{}: a member cannot be at or under the mountpoint {}, which would hide it; "
                "keep the two apart",
                member, mountpoint);
  }
  if (is_within(mountpoint, member)) {
    return fail(EINVAL, "{}: the mountpoint is inside the member {}; mount the pool elsewhere",
                mountpoint, member);
  }
  return {};
}

}  // namespace rsfs::control
