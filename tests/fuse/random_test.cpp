// The same random calls, by several users, on a real mount and on tmpfs. Both must answer alike.

#include <sys/xattr.h>

#include <filesystem>
#include <map>

#include "fs/base/checksum.hpp"
#include "tests/fuse/mount_fixture.hpp"
#include "tests/support/acl_bytes.hpp"

namespace rsfs::test {
namespace {

using BesideTmpfs = MountTest;

constexpr std::size_t kSlots = 4;
constexpr std::uint64_t kLargest = 300 * kKiB;
constexpr std::array<uid_t, 5> kIds{0, 0, 0, 1000, 1001};

// One of the two filesystems, and the choices for one call. Both get the same.
struct Side {
  std::string root;
  std::array<Descriptor, kSlots> slots{};
  Dice dice{0};
  std::string detail{};  // What the call returned, beside its number.

  // Few enough that they often collide. No symbolic link to one leads out of the root.
  std::string relative_path() {
    std::string path(1, static_cast<char>('a' + dice.below(5)));
    while (dice.percent(35)) path += {'/', static_cast<char>('a' + dice.below(3))};
    return path;
  }
  std::string path() { return root + "/" + relative_path(); }
  Descriptor& slot() { return slots.at(dice.below(kSlots)); }
  off_t offset() { return static_cast<off_t>(dice.skewed(kLargest) - 1); }
  std::size_t length() { return dice.skewed(kLargest); }
  mode_t mode() { return dice.below(010000U) | (dice.percent(70) ? 0767U : 0); }
};

std::string digest(const std::string& bytes) {
  return fmt::format("{}:{:x}", bytes.size(), checksum(as_bytes(bytes), 0));
}

std::string summary(const struct stat& status) {
  return fmt::format("mode {:o} links {} owner {}:{} size {}", status.st_mode, status.st_nlink,
                     status.st_uid, status.st_gid, S_ISDIR(status.st_mode) ? 0 : status.st_size);
}

// Each call draws its choices in statements of their own, so that their order is fixed.

long call_open(Side& side) {
  const std::string path = side.path();
  int flags = side.dice.pick(std::array{O_RDWR, O_RDWR, O_WRONLY, O_RDONLY});
  if (side.dice.percent(70)) flags |= O_CREAT;
  for (const int flag : {O_EXCL, O_TRUNC, O_APPEND}) flags |= side.dice.percent(10) ? flag : 0;
  Descriptor opened(::open(path.c_str(), flags, side.mode()));
  struct stat status {};
  if (!opened.valid() || ::fstat(opened.get(), &status) != 0) return -1;
  if (S_ISREG(status.st_mode)) side.slot() = std::move(opened);
  return 0;
}

long call_write(Side& side) {
  const int fd = side.slot().get();
  const std::string bytes = side.dice.bytes(side.length());
  return ::pwrite(fd, bytes.data(), bytes.size(), side.offset());
}

long call_read(Side& side) {
  const int fd = side.slot().get();
  std::string bytes(side.length(), '\0');
  const ssize_t count = ::pread(fd, bytes.data(), bytes.size(), side.offset());
  side.detail = digest(bytes);
  return count;
}

long call_fstat(Side& side) {
  struct stat status {};
  if (::fstat(side.slot().get(), &status) != 0) return -1;
  side.detail = summary(status);
  return 0;
}

long call_mmap(Side& side) {
  const Descriptor& file = side.slot();
  const off_t size = ::lseek(file.get(), 0, SEEK_END);
  if (size <= 0 || (::fcntl(file.get(), F_GETFL) & O_ACCMODE) != O_RDWR) return size;
  Mapping mapping(file, static_cast<std::size_t>(size));
  const std::size_t at = side.dice.below(mapping.text().size());
  mapping.store(at, side.dice.bytes(side.dice.skewed(mapping.text().size() - at)));
  side.detail = digest(std::string(mapping.text()));
  return size;
}

long call_truncate(Side& side) {
  const off_t size = side.offset();
  return side.dice.percent(50) ? ::ftruncate(side.slot().get(), size)
                               : ::truncate(side.path().c_str(), size);
}

long call_fallocate(Side& side) {
  const int mode = side.dice.percent(30) ? 0 : FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
  const int fd = side.slot().get();
  const off_t offset = side.offset();
  return ::fallocate(fd, mode, offset, 1 + side.offset());
}

long call_copy(Side& side) {
  const int from = side.slot().get();
  const int to = side.slot().get();
  std::array offsets{side.offset(), side.offset()};
  const std::size_t length = side.length();
  // With nothing to copy, it depends on the filesystem whether set-id bits are cleared.
  if (::lseek(from, 0, SEEK_END) <= offsets[0]) return 0;
  return ::copy_file_range(from, offsets.data(), to, &offsets[1], length, 0);
}

long call_mkdir(Side& side) {
  const std::string path = side.path();
  return ::mkdir(path.c_str(), side.mode());
}

long call_symlink(Side& side) {
  const std::string target = side.relative_path();
  return ::symlink(target.c_str(), side.path().c_str());
}

long call_link(Side& side) {
  const std::string from = side.path();
  return ::link(from.c_str(), side.path().c_str());
}

long call_rename(Side& side) {
  const std::string from = side.path();
  const std::string to = side.path();
  const int flags = side.dice.pick(std::array{0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE});
  return ::renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), static_cast<unsigned>(flags));
}

long call_chmod(Side& side) {
  const std::string path = side.path();
  return ::chmod(path.c_str(), side.mode());
}

long call_chown(Side& side) {
  const std::string path = side.path();
  const uid_t uid = side.dice.pick(kIds);
  return ::lchown(path.c_str(), uid, side.dice.pick(kIds));
}

long call_xattr(Side& side) {
  const std::string path = side.path();
  const char* name = side.dice.percent(50) ? "trusted.one" : "trusted.two";
  if (side.dice.percent(30)) return ::lremovexattr(path.c_str(), name);
  const std::string value = side.dice.bytes(side.dice.skewed(500));
  return ::lsetxattr(path.c_str(), name, value.data(), value.size(), side.dice.below(3));
}

long call_acl(Side& side) {
  const std::string path = side.path();
  const char* name = side.dice.percent(50) ? "system.posix_acl_access" : "system.posix_acl_default";
  // Not the access ACL: removing that clears setgid on tmpfs, though not on ext4.
  if (side.dice.percent(20)) return ::lremovexattr(path.c_str(), "system.posix_acl_default");
  return set_xattr(path, name, acl_sharing_with(kIds.back(), side.mode()));
}

struct Call {
  const char* name;
  unsigned weight;
  long (*run)(Side&);
};

const std::array<Call, 18> kCalls{{
    {"open", 8, call_open},
    {"write", 8, call_write},
    {"read", 6, call_read},
    {"fstat", 4, call_fstat},
    {"mmap", 2, call_mmap},
    {"truncate", 3, call_truncate},
    {"fallocate", 2, call_fallocate},
    {"copy", 3, call_copy},
    {"mkdir", 5, call_mkdir},
    {"symlink", 1, call_symlink},
    {"link", 3, call_link},
    {"rename", 8, call_rename},
    {"unlink", 6, [](Side& side) -> long { return ::unlink(side.path().c_str()); }},
    {"rmdir", 4, [](Side& side) -> long { return ::rmdir(side.path().c_str()); }},
    {"chmod", 4, call_chmod},
    {"chown", 3, call_chown},
    {"xattr", 3, call_xattr},
    {"acl", 2, call_acl},
}};

std::string outcome(const Call& call, Side& side, std::uint64_t seed) {
  side.dice = Dice(seed);
  side.detail.clear();
  const uid_t id = side.dice.pick(kIds);
  const ActingAs user(id, id);
  const long result = call.run(side);
  if (result < 0) return fmt::format("failed: errno {} for user {}", errno, id);
  return fmt::format("{} {}", result, side.detail);
}

// A line for each name beneath `path`. A file with several names shows the first of them.
void picture(const std::string& root, const std::string& path, std::map<ino_t, std::string>& first,
             std::string& out) {
  const std::string full = root + path;
  const struct stat status = status_of(full);
  out += fmt::format("{} = {} {}", path, first.emplace(status.st_ino, path).first->second,
                     summary(status));
  if (S_ISREG(status.st_mode)) out += " " + digest(contents(full));
  if (S_ISLNK(status.st_mode)) out += " " + std::filesystem::read_symlink(full).string();
  for (const std::string& name : xattr_names(full)) {
    out += fmt::format(" {} {}", name, digest(xattr_of(full, name)));
  }
  out += '\n';
  if (!S_ISDIR(status.st_mode)) return;
  for (const std::string& name : names_in(full))
    picture(root, fmt::format("{}/{}", path, name), first, out);
}

std::string picture(const Side& side) {
  std::map<ino_t, std::string> first;
  std::string out;
  picture(side.root, "", first, out);
  return out;
}

TEST_F(BesideTmpfs, RandomCallsGiveTheSameAnswersAcrossRemounts) {
  SeededDice dice;
  Side ours{"m"};
  Side reference{"reference"};
  ok(::mkdir("reference", 0));
  for (const Side* side : {&ours, &reference}) ok(::chmod(side->root.c_str(), 0777));

  std::map<std::string, int> successes;
  for (int step = 1; step <= 20'000; ++step) {
    const Call& call = dice.pick_by_weight(kCalls);
    const std::uint64_t seed = dice.bits();
    const std::string expected = outcome(call, reference, seed);
    ASSERT_EQ(outcome(call, ours, seed), expected) << call.name << " at step " << step;
    if (!expected.starts_with("failed")) ++successes[call.name];
    if (step % 100 != 0) continue;
    ASSERT_EQ(picture(ours), picture(reference)) << "at step " << step;
    if (step % 2000 != 0) continue;
    for (Side* side : {&ours, &reference}) side->slots = {};
    pool().remount();
    ASSERT_EQ(picture(ours), picture(reference)) << "after the remount at step " << step;
  }
  for (const Call& call : kCalls) EXPECT_GT(successes[call.name], 0) << call.name;
}

}  // namespace
}  // namespace rsfs::test
