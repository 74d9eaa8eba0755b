#pragma once

// System calls in the form that tests want them. A failure that a test does not expect throws.

#include <fcntl.h>
#include <sys/stat.h>

#include <span>
#include <string>
#include <system_error>
#include <vector>

#include "fs/base/descriptor.hpp"

namespace rsfs::test {

template <typename T>
T ok(T result, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  if (result >= 0) return result;
  throw std::system_error(errno, std::generic_category(), file + (":" + std::to_string(line)));
}

// The errno of a call that has just returned `result`, or 0.
inline int error_of(long result) { return result < 0 ? errno : 0; }

Descriptor open_path(const std::string& path, int flags = O_RDWR | O_CREAT, mode_t mode = 0644);
void write_at(const Descriptor& file, off_t offset, std::string_view bytes);
std::string read_at(const Descriptor& file, off_t offset, std::size_t size);
void put(const std::string& path, std::string_view bytes);
std::string contents(const std::string& path);
struct stat status_of(const std::string& path);
mode_t permissions_of(const std::string& path);
// Sorted, and without `.` and `..`.
std::vector<std::string> names_in(const std::string& directory);
std::vector<std::string> xattr_names(const std::string& path);
std::string xattr_of(const std::string& path, const std::string& name);
int set_xattr(const std::string& path, const std::string& name, std::string_view value);

// A shared, writable mapping of the start of a file.
class Mapping {
 public:
  Mapping(const Descriptor& file, std::size_t size);
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping();

  void store(std::size_t offset, std::string_view bytes);
  [[nodiscard]] std::string_view text() const { return {bytes_.data(), bytes_.size()}; }
  void sync();

 private:
  std::span<char> bytes_;
};

// While it lives, this thread uses files as that user and group, with no privilege over them.
class ActingAs {
 public:
  ActingAs(uid_t uid, gid_t gid);
  ActingAs(const ActingAs&) = delete;
  ActingAs& operator=(const ActingAs&) = delete;
  ~ActingAs();
};

}  // namespace rsfs::test
