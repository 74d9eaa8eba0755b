#include "fs/extract/output_tree.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <algorithm>
#include <array>

#include "fs/base/random.hpp"

namespace rsfs::extract {
namespace {

timespec to_timespec(Timestamp time) { return {time.seconds, time.nanoseconds}; }

std::string spare_name(tree::NodeId node) { return std::to_string(raw(node)); }

}  // namespace

Result<OutputDirectory> enter_directory(const Place& place) {
  const bool created = ::mkdirat(place.directory, place.name.c_str(), 0700) == 0;
  if (!created && errno != EEXIST) return fail(errno);
  Descriptor directory(::openat(place.directory, place.name.c_str(),
                                O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!directory.valid()) return fail(errno == ENOTDIR || errno == ELOOP ? EEXIST : errno);
  return OutputDirectory{std::move(directory), created};
}

Result<Descriptor> create_file(const Place& place) {
  Descriptor file(
      ::openat(place.directory, place.name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file.valid()) return fail(errno);
  return file;
}

Status create_special(const Place& place, const meta::Inode& inode) {
  const char* name = place.name.c_str();
  const int made = S_ISLNK(inode.mode) ? ::symlinkat(inode.target.c_str(), place.directory, name)
                                       : ::mknodat(place.directory, name,
                                                   (inode.mode & S_IFMT) | 0600, inode.device);
  return made == 0 ? Status() : fail(errno);
}

Status write_all(const Descriptor& file, std::uint64_t offset, Bytes bytes) {
  while (!bytes.empty()) {
    const ssize_t written =
        ::pwrite(file.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) return fail(errno);
    bytes = bytes.subspan(static_cast<std::size_t>(written));
    offset += static_cast<std::uint64_t>(written);
  }
  return {};
}

std::map<std::string, std::string> restore_attributes(const Place& place, const meta::Inode& inode,
                                                      Xattrs xattrs) {
  std::map<std::string, std::string> refused;
  const auto attempt = [&refused](const char* what, int result) {
    if (result != 0) refused.emplace(what, fail(errno).text());
    return result == 0;
  };
  const int directory = place.directory;
  const char* name = place.name.c_str();

  // The owner first, since changing it clears capabilities. A set-id bit is only for that owner.
  mode_t permissions = inode.mode & 07777;
  if (!attempt("owner", ::fchownat(directory, name, inode.uid, inode.gid, AT_SYMLINK_NOFOLLOW))) {
    permissions &= ~mode_t{S_ISUID | S_ISGID};
  }
  // ACLs last, since one may take away the right to set the others.
  std::stable_partition(xattrs.begin(), xattrs.end(),
                        [](auto& one) { return !one.first.starts_with("system."); });
  const std::string path = fmt::format("/proc/self/fd/{}/{}", directory, name);
  for (const auto& [key, value] : xattrs) {
    attempt("xattrs", ::lsetxattr(path.c_str(), key.c_str(), value.data(), value.size(), 0));
  }
  if (!S_ISLNK(inode.mode)) {
    attempt("mode", ::fchmodat(directory, name, permissions, AT_SYMLINK_NOFOLLOW));
  }
  const std::array times = {to_timespec(inode.atime), to_timespec(inode.mtime)};
  attempt("times", ::utimensat(directory, name, times.data(), AT_SYMLINK_NOFOLLOW));
  return refused;
}

HardLinks::~HardLinks() {
  if (!spares_.valid()) return;
  for (const tree::NodeId node : nodes_) ::unlinkat(spares_.get(), spare_name(node).c_str(), 0);
  ::unlinkat(output_, name_.c_str(), AT_REMOVEDIR);
}

Status HardLinks::remember(tree::NodeId node, const Place& place) {
  if (!spares_.valid()) {
    name_ = fmt::format(".rsfs-links-{:016x}", random_bits());
    spares_ = RSFS_TRY(enter_directory({output_, name_})).descriptor;
  }
  const std::string spare = spare_name(node);
  if (::linkat(place.directory, place.name.c_str(), spares_.get(), spare.c_str(), 0) != 0) {
    return fail(errno);
  }
  nodes_.insert(node);
  return {};
}

bool HardLinks::link(tree::NodeId node, const Place& place) const {
  return nodes_.contains(node) && ::linkat(spares_.get(), spare_name(node).c_str(), place.directory,
                                           place.name.c_str(), 0) == 0;
}

}  // namespace rsfs::extract
