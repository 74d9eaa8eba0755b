#include "fs/control/directories.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <future>
#include <thread>

#include "fs/pool/file_names.hpp"
#include "fs/pool/options.hpp"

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

DirectoryInfo inspect_directory(const std::string& path) {
  DirectoryInfo seen{os::resolved_path(path)};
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

Result<std::vector<std::string>> parse_pool(std::string_view pool) {
  std::vector<std::string> paths;
  for (const std::string& entry : os::split_escaped(pool, ':')) {
    if (!entry.empty()) paths.push_back(os::absolute_path(entry));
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

std::vector<DirectoryInfo> inspect_directories(const std::vector<std::string>& paths,
                                               Duration patience) {
  std::vector<std::future<DirectoryInfo>> looks;
  for (const std::string& path : paths) {
    std::packaged_task<DirectoryInfo()> look([path] { return inspect_directory(path); });
    looks.push_back(look.get_future());
    std::thread(std::move(look)).detach();
  }
  const auto count_ended = [&looks](Instant deadline) {
    return std::ranges::count_if(looks, [deadline](const auto& look) {
      return look.wait_until(deadline) == std::future_status::ready;
    });
  };
  if (count_ended(Clock::now() + patience) == 0) count_ended(Clock::now() + patience);

  std::vector<DirectoryInfo> infos;
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const bool ended = looks[i].wait_for(Duration{}) == std::future_status::ready;
    infos.push_back(ended ? looks[i].get() : DirectoryInfo{paths[i], ETIMEDOUT});
  }
  return infos;
}

Status check_apart(const std::string& member, const std::string& mountpoint) {
  if (os::is_within(member, mountpoint)) {
    return fail(EINVAL,
                "{}: a member cannot be at or under the mountpoint {}, which would hide it; "
                "keep the two apart",
                member, mountpoint);
  }
  if (os::is_within(mountpoint, member)) {
    return fail(EINVAL, "{}: the mountpoint is inside the member {}; mount the pool elsewhere",
                mountpoint, member);
  }
  return {};
}

}  // namespace rsfs::control
