#include "tests/fuse/system.hpp"

#include <dirent.h>
#include <linux/limits.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/xattr.h>

#include <algorithm>
#include <memory>

namespace rsfs::test {

Descriptor open_path(const std::string& path, int flags, mode_t mode) {
  const int fd = ::open(path.c_str(), flags, mode);
  if (fd < 0) throw std::system_error(errno, std::generic_category(), path);
  return Descriptor(fd);
}

void write_at(const Descriptor& file, off_t offset, std::string_view bytes) {
  if (ok(::pwrite(file.get(), bytes.data(), bytes.size(), offset)) != std::ssize(bytes)) {
    throw std::runtime_error("a short write");
  }
}

std::string read_at(const Descriptor& file, off_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  bytes.resize(static_cast<std::size_t>(ok(::pread(file.get(), bytes.data(), size, offset))));
  return bytes;
}

void put(const std::string& path, std::string_view bytes) {
  write_at(open_path(path, O_WRONLY | O_CREAT | O_TRUNC), 0, bytes);
}

std::string contents(const std::string& path) {
  const auto size = static_cast<std::size_t>(status_of(path).st_size);
  return read_at(open_path(path, O_RDONLY), 0, size + 1);
}

struct stat status_of(const std::string& path) {
  struct stat status {};
  if (::lstat(path.c_str(), &status) != 0) {
    throw std::system_error(errno, std::generic_category(), path);
  }
  return status;
}

mode_t permissions_of(const std::string& path) { return status_of(path).st_mode & ALLPERMS; }

std::vector<std::string> names_in(const std::string& directory) {
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(::opendir(directory.c_str()), ::closedir);
  if (!stream) throw std::system_error(errno, std::generic_category(), directory);
  std::vector<std::string> names;
  while (const dirent* entry = ::readdir(stream.get())) {  // NOLINT(concurrency-mt-unsafe)
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  std::ranges::sort(names);
  return names;
}

std::vector<std::string> xattr_names(const std::string& path) {
  std::string list(XATTR_LIST_MAX, '\0');
  const auto size =
      static_cast<std::size_t>(ok(::llistxattr(path.c_str(), list.data(), list.size())));
  std::vector<std::string> names;
  for (std::size_t at = 0; at < size; at += names.back().size() + 1) names.emplace_back(&list[at]);
  std::ranges::sort(names);
  return names;
}

std::string xattr_of(const std::string& path, const std::string& name) {
  const ssize_t size = ok(::lgetxattr(path.c_str(), name.c_str(), nullptr, 0));
  std::string value(static_cast<std::size_t>(size), '\0');
  ok(::lgetxattr(path.c_str(), name.c_str(), value.data(), value.size()));
  return value;
}

int set_xattr(const std::string& path, const std::string& name, std::string_view value) {
  return ::lsetxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0);
}

Mapping::Mapping(const Descriptor& file, std::size_t size) {
  void* start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (start == MAP_FAILED) throw std::system_error(errno, std::generic_category(), "mmap");
  bytes_ = {static_cast<char*>(start), size};
}

Mapping::~Mapping() { ::munmap(bytes_.data(), bytes_.size()); }

void Mapping::store(std::size_t offset, std::string_view bytes) {
  std::ranges::copy(bytes, bytes_.subspan(offset).begin());
}

void Mapping::sync() { ok(::msync(bytes_.data(), bytes_.size(), MS_SYNC)); }

ActingAs::ActingAs(uid_t uid, gid_t gid) {
  ::setfsgid(gid);
  ::setfsuid(uid);
}

ActingAs::~ActingAs() {
  ::setfsuid(0);
  ::setfsgid(0);
}

}  // namespace rsfs::test
