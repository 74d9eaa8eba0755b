#include "fs/disk/lock_holders.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <boost/filesystem/directory.hpp>
#include <csignal>
#include <fstream>
#include <sstream>

#include "fs/os/mount_table.hpp"

namespace rsfs::disk {
namespace {

// A line is such as "1: FLOCK  ADVISORY  WRITE 1234 fe:01:5678 0 EOF". In a descriptor's fdinfo,
// the word "lock:" comes first.
std::vector<ListedLock> locks_in(const std::string& path) {
  std::vector<ListedLock> locks;
  std::ifstream table(path);
  for (std::string line; std::getline(table, line);) {
    const std::size_t kind = line.find(": FLOCK ");
    if (kind == std::string::npos) continue;
    std::istringstream fields(line.substr(kind));
    std::string skipped;
    ListedLock lock;
    unsigned high = 0;
    unsigned low = 0;
    char colon = 0;
    fields >> skipped >> skipped >> skipped >> skipped >> lock.pid;
    fields >> std::hex >> high >> colon >> low >> colon >> std::dec >> lock.inode;
    lock.device = makedev(high, low);
    if (fields) locks.push_back(lock);
  }
  return locks;
}

// The names in a directory of /proc that are numbers.
Result<std::vector<int>> numbers_in(const std::string& directory) {
  std::vector<int> numbers;
  boost::system::error_code error;
  for (boost::filesystem::directory_iterator entry(directory, error), end; !error && entry != end;
       entry.increment(error)) {
    int number = 0;
    if (std::istringstream(entry->path().filename().string()) >> number) numbers.push_back(number);
  }
  if (error) return fail(error.value());
  return numbers;
}

// The real user, since anybody can start a program whose effective user is root.
std::optional<uid_t> user_of(pid_t pid) {
  std::ifstream status(fmt::format("/proc/{}/status", pid));
  for (std::string line; std::getline(status, line);) {
    uid_t user = 0;
    if (line.starts_with("Uid:") && std::istringstream(line.substr(4)) >> user) return user;
  }
  return std::nullopt;
}

class HolderSearch {
 public:
  HolderSearch(int directory, uid_t owner) : owner_(owner) {
    ::fstat(directory, &directory_);
    const Result<os::Mount> mount = os::find_mount(os::mount_id_of(directory));
    listed_device_ = mount ? mount->device : directory_.st_dev;
  }

  // Checks only the processes that /proc/locks names, which is quick.
  LockHolder among_takers() const {
    LockHolder found = LockHolder::kUnknown;
    for (const ListedLock& lock : listed_locks()) {
      if (!matches(lock) || lock.pid <= 0) continue;
      // An rsfs process never passes its lock on, so one that outlives its taker is not rsfs's.
      const bool gone = ::kill(lock.pid, 0) != 0 && errno == ESRCH;
      const bool unambiguous = lock.device == directory_.st_dev;
      if (gone || (unambiguous && kind_of(lock.pid) == LockHolder::kOtherUser)) {
        found = std::max(found, LockHolder::kOtherUser);
      } else if (holds(lock.pid).value_or(true)) {
        found = std::max(found, kind_of(lock.pid));
      }
    }
    return found;
  }

  // Finds a lock that was inherited, as from `flock 9` in a shell.
  LockHolder among_all_processes() const {
    LockHolder found = LockHolder::kUnknown;
    const auto processes = numbers_in("/proc");
    if (!processes) return found;
    for (const pid_t pid : *processes) {
      if (holds(pid).value_or(false)) found = std::max(found, kind_of(pid));
    }
    return found;
  }

 private:
  [[nodiscard]] bool matches(const ListedLock& lock) const {
    return lock.inode == directory_.st_ino && lock.device == listed_device_;
  }

  // Whether the process holds the lock. Nothing if we may not look at its descriptors.
  [[nodiscard]] std::optional<bool> holds(pid_t pid) const {
    const auto descriptors = numbers_in(fmt::format("/proc/{}/fd", pid));
    if (!descriptors) return std::nullopt;
    for (const int fd : *descriptors) {
      const std::string info = fmt::format("/proc/{}/fdinfo/{}", pid, fd);
      if (::access(info.c_str(), R_OK) != 0 && errno == EACCES) return std::nullopt;
      const std::vector<ListedLock> locks = locks_in(info);
      if (locks.empty() || !matches(locks[0])) continue;
      // The roots of all subvolumes of a btrfs look alike in a list of locks.
      struct stat file {};
      if (::stat(fmt::format("/proc/{}/fd/{}", pid, fd).c_str(), &file) != 0) return std::nullopt;
      if (file.st_dev == directory_.st_dev) return true;
    }
    return false;
  }

  // A process that is hidden from us may be root's.
  [[nodiscard]] LockHolder kind_of(pid_t pid) const {
    const uid_t user = user_of(pid).value_or(0);
    const bool trusted = user == 0 || user == ::geteuid() || user == owner_;
    return trusted ? LockHolder::kTrusted : LockHolder::kOtherUser;
  }

  const uid_t owner_;
  struct stat directory_ {};
  dev_t listed_device_ = 0;
};

}  // namespace

std::vector<ListedLock> listed_locks() { return locks_in("/proc/locks"); }

LockHolder lock_holder_of(int directory, uid_t owner) {
  const HolderSearch search(directory, owner);
  const LockHolder taker = search.among_takers();
  return taker != LockHolder::kUnknown ? taker : search.among_all_processes();
}

}  // namespace rsfs::disk
