// Usage: rsfs-bad-sector IMAGE
//
// Mounts itself over IMAGE, and shows the same bytes. A block of 4 KiB that begins with
// "BAD SECTOR" cannot be read until something else is written there, as on a failing disk.

#define FUSE_USE_VERSION 31
#include <fcntl.h>
#include <fuse.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <string_view>

namespace {

constexpr off_t kBlock = 4096;
constexpr std::string_view kMark = "BAD SECTOR";

int image = -1;

int outcome(ssize_t result) { return result < 0 ? -errno : static_cast<int>(result); }

int read_unless_marked(const char*, char* out, size_t size, off_t offset, fuse_file_info*) {
  const off_t limit = offset + static_cast<off_t>(size);
  for (off_t block = offset - offset % kBlock; block < limit; block += kBlock) {
    std::string start(kMark.size(), '\0');
    if (::pread(image, start.data(), start.size(), block) < 0 || start == kMark) return -EIO;
  }
  return outcome(::pread(image, out, size, offset));
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  image = ::open(argv[1], O_RDWR);
  fuse_operations operations{};
  operations.init = [](fuse_conn_info*, fuse_config* config) -> void* {
    config->direct_io = 1;
    return nullptr;
  };
  operations.getattr = [](const char*, struct stat* info, fuse_file_info*) {
    return outcome(::fstat(image, info));
  };
  operations.read = read_unless_marked;
  operations.write = [](const char*, const char* bytes, size_t size, off_t at, fuse_file_info*) {
    return outcome(::pwrite(image, bytes, size, at));
  };
  return image < 0 ? 1 : fuse_main(argc, argv, &operations, nullptr);
}
