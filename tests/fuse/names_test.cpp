// Directories, attributes and file handles on a real mount.

#include <dirent.h>
#include <mntent.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "tests/fuse/mount_fixture.hpp"

namespace rsfs::test {
namespace {

using Namespace = MountTest;
using Stream = std::unique_ptr<DIR, int (*)(DIR*)>;

const dirent* next_entry(const Stream& stream) {
  return ::readdir(stream.get());  // NOLINT(concurrency-mt-unsafe)
}

ino_t listed_parent(const char* directory) {
  const Stream stream(::opendir(directory), ::closedir);
  ino_t parent = 0;
  while (const dirent* entry = next_entry(stream)) {
    if (std::string_view(entry->d_name) == "..") parent = entry->d_ino;
  }
  return parent;
}

int rename_with(const char* from, const char* to, unsigned flags) {
  return error_of(::renameat2(AT_FDCWD, from, AT_FDCWD, to, flags));
}

// A handle as an NFS server keeps it.
class ExportedHandle {
 public:
  explicit ExportedHandle(const char* path) {
    get()->handle_bytes = MAX_HANDLE_SZ;
    int mount_id = 0;
    ok(::name_to_handle_at(AT_FDCWD, path, get(), &mount_id, 0));
  }

  int open() { return ::open_by_handle_at(open_path("m", O_RDONLY).get(), get(), O_RDONLY); }

 private:
  file_handle* get() { return reinterpret_cast<file_handle*>(bytes_.data()); }

  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> bytes_{};
};

TEST_F(Namespace, MountTableShowsTheTypeAndTheSourceAsGiven) {
  const std::unique_ptr<FILE, int (*)(FILE*)> table(::setmntent("/proc/self/mounts", "r"),
                                                    ::endmntent);
  std::map<std::string, std::string> mounts;
  while (const mntent* entry = ::getmntent(table.get())) {  // NOLINT(concurrency-mt-unsafe)
    mounts[entry->mnt_dir] = fmt::format("{} {}", entry->mnt_type, entry->mnt_fsname);
  }
  EXPECT_EQ(mounts[std::filesystem::absolute("m")], "fuse.rsfs a,b\\ c");
}

TEST_F(Namespace, ALargeDirectoryIsListedWholeWhetherOrNotItsFilesAreKnown) {
  constexpr std::size_t kFiles = 1500;
  std::filesystem::create_directory("m/large");
  for (std::size_t i = 0; i < kFiles; ++i)
    put(fmt::format("m/large/{}", i), std::string(i % 7, 'x'));
  const auto check_listing = [] {
    std::size_t count = 0;
    const Stream stream(::opendir("m/large"), ::closedir);
    while (const dirent* entry = next_entry(stream)) {
      if (entry->d_name[0] == '.') continue;
      struct stat status {};
      ok(::fstatat(::dirfd(stream.get()), entry->d_name, &status, 0));
      EXPECT_EQ(std::tuple(entry->d_ino, entry->d_type), std::tuple(status.st_ino, DT_REG));
      EXPECT_EQ(status.st_size, std::stoi(entry->d_name) % 7);
      ++count;
    }
    return count;
  };
  EXPECT_EQ(check_listing(), kFiles);
  pool().remount();
  EXPECT_EQ(check_listing(), kFiles);
  ok(::unlink("m/large/1400"));
  EXPECT_EQ(check_listing(), kFiles - 1);
}

TEST_F(Namespace, HandlesOpenAfterARemountUnlessTheirFileIsGone) {
  std::filesystem::create_directories("m/a/b");
  put("m/a/b/kept", "kept");
  put("m/gone", "gone");
  ExportedHandle kept("m/a/b/kept");
  ExportedHandle gone("m/gone");
  ExportedHandle directory("m/a/b");
  ok(::unlink("m/gone"));
  ok(::rename("m/a", "m/moved"));
  pool().remount();
  put("m/gone", "another");

  EXPECT_EQ(read_at(Descriptor(ok(kept.open())), 0, 9), "kept");
  EXPECT_EQ(error_of(gone.open()), ESTALE);
  const Descriptor reconnected(ok(directory.open()));
  EXPECT_EQ(std::filesystem::read_symlink(fmt::format("/proc/self/fd/{}", reconnected.get())),
            std::filesystem::absolute("m/moved/b"));
}

TEST_F(Namespace, TheHandleOfADirectoryInASnapshotOutlastsTheKernelsCache) {
  std::filesystem::create_directories("m/a/b");
  pool().create_snapshot("then");
  ExportedHandle directory("m/.snapshots/then/a/b");
  pool().remount();
  const Descriptor reconnected(ok(directory.open()));
  EXPECT_EQ(std::filesystem::read_symlink(fmt::format("/proc/self/fd/{}", reconnected.get())),
            std::filesystem::absolute("m/.snapshots/then/a/b"));
  EXPECT_EQ(names_in("m"), Strings{"a"});
}

int give_name(const Descriptor& file, const char* path) {
  return error_of(::linkat(file.get(), "", AT_FDCWD, path, AT_EMPTY_PATH));
}

std::uint64_t files_in_use() {
  struct statvfs status {};
  ok(::statvfs("m", &status));
  EXPECT_GT(status.f_ffree, 0U);
  return status.f_files - status.f_ffree;
}

TEST_F(Namespace, AFileWithoutANameCanGetOneAndIsGoneAfterACrashOtherwise) {
  {
    const Descriptor named = open_path("m", O_TMPFILE | O_RDWR, 0640);
    const Descriptor nameless = open_path("m", O_TMPFILE | O_RDWR);
    const Descriptor never = open_path("m", O_TMPFILE | O_RDWR | O_EXCL);
    write_at(named, 0, "kept");
    write_at(nameless, 0, "dropped");
    EXPECT_EQ(names_in("m"), Strings{});
    EXPECT_EQ(give_name(never, "m/never"), ENOENT);
    EXPECT_EQ(give_name(named, "m/named"), 0);
    EXPECT_EQ(status_of("m/named").st_nlink, 1U);
    EXPECT_EQ(files_in_use(), 4U);
    ok(::fsync(named.get()));
    pool().crash();
  }
  pool().mount();
  EXPECT_EQ(contents("m/named"), "kept");
  EXPECT_EQ(permissions_of("m/named"), 0640U);
  EXPECT_EQ(files_in_use(), 2U);
}

TEST_F(Namespace, RenameTakesItsThreeFlags) {
  put("m/a", "a");
  put("m/b", "b");
  EXPECT_EQ(rename_with("m/a", "m/b", RENAME_NOREPLACE), EEXIST);
  EXPECT_EQ(rename_with("m/a", "m/b", RENAME_EXCHANGE), 0);
  EXPECT_EQ(rename_with("m/b", "m/c", RENAME_WHITEOUT), 0);
  EXPECT_EQ(names_in("m"), (Strings{"a", "b", "c"}));
  pool().remount();
  EXPECT_EQ(contents("m/a"), "b");
  EXPECT_EQ(contents("m/c"), "a");
  EXPECT_EQ(status_of("m/b").st_mode, mode_t{S_IFCHR});
}

TEST_F(Namespace, MovedDirectoryListsItsNewParent) {
  std::filesystem::create_directories("m/from/moved");
  EXPECT_EQ(listed_parent("m/from/moved"), status_of("m/from").st_ino);
  ok(::rename("m/from/moved", "m/moved"));
  EXPECT_EQ(listed_parent("m/moved"), status_of("m").st_ino);
}

TEST_F(Namespace, ListingMeetsEachUntouchedNameOnceWhileOthersComeAndGo) {
  constexpr int kNames = 600;
  const auto name_of = [](const char* kind, int i) { return fmt::format("m/{}{:0200}", kind, i); };
  for (int i = 0; i < kNames; ++i) {
    put(name_of("stays", i), "");
    put(name_of("goes", i), "");
  }
  Strings met;
  const Stream stream(::opendir("m"), ::closedir);
  while (const dirent* entry = next_entry(stream)) {
    if (!std::string_view(entry->d_name).starts_with("stays")) continue;
    const int i = static_cast<int>(met.size());
    met.emplace_back(entry->d_name);
    ok(::unlink(name_of("goes", kNames - 1 - i).c_str()));
    put(name_of("comes", i), "");
  }
  std::ranges::sort(met);
  Strings stayed = names_in("m");
  stayed.erase(stayed.begin(), stayed.begin() + kNames);
  EXPECT_TRUE(met == stayed);
}

TEST_F(Namespace, SnapshotsShowAtOnceWhenTheyComeAndGo) {
  EXPECT_EQ(names_in("m/.snapshots"), Strings{});
  EXPECT_EQ(error_of(::access("m/.snapshots/daily", F_OK)), ENOENT);
  pool().create_snapshot("daily");
  EXPECT_EQ(names_in("m/.snapshots"), Strings{"daily"});
  EXPECT_EQ(names_in("m/.snapshots/daily"), Strings{});
  put("m/file", "new");
  pool().delete_snapshot("daily");
  EXPECT_EQ(error_of(::access("m/.snapshots/daily", F_OK)), ENOENT);
  EXPECT_EQ(names_in("m/.snapshots"), Strings{});
  pool().create_snapshot("daily");
  EXPECT_EQ(names_in("m/.snapshots/daily"), Strings{"file"});
  EXPECT_EQ(names_in("m"), Strings{"file"});
}

TEST_F(Namespace, NumbersTimesAndDevicesLastAcrossARemount) {
  ok(::mknod("m/device", S_IFBLK | 0600, makedev(4095, 1'048'575)));
  const std::array<timespec, 2> times{{{-2'000'000'000, 1}, {1LL << 40, 999'999'999}}};
  ok(::utimensat(AT_FDCWD, "m/device", times.data(), 0));
  const ino_t number = status_of("m/device").st_ino;
  pool().remount();
  const struct stat status = status_of("m/device");
  EXPECT_EQ(status.st_ino, number);
  EXPECT_EQ(status.st_rdev, makedev(4095, 1'048'575));
  EXPECT_EQ(status.st_atim.tv_sec, times[0].tv_sec);
  EXPECT_EQ(status.st_atim.tv_nsec, times[0].tv_nsec);
  EXPECT_EQ(status.st_mtim.tv_sec, times[1].tv_sec);
  EXPECT_EQ(status.st_mtim.tv_nsec, times[1].tv_nsec);
}

TEST_F(Namespace, NamesAndTargetsStopAtTheirLimits) {
  const std::string longest = "m/" + std::string(255, '\xff');
  const std::string target(4095, 't');
  ok(::symlink(target.c_str(), longest.c_str()));
  EXPECT_EQ(error_of(::mkdir((longest + "x").c_str(), 0755)), ENAMETOOLONG);
  EXPECT_EQ(::pathconf("m", _PC_NAME_MAX), 255);
  pool().remount();
  EXPECT_EQ(std::filesystem::read_symlink(longest), target);
}

TEST_F(Namespace, XattrsAreKeptInTheKnownNamespaces) {
  put("m/file", "");
  const Strings names{"security.a", "trusted.b", "user.c"};
  const std::string largest = Dice(1).bytes(64 * kKiB);
  for (const std::string& name : names) ok(set_xattr("m/file", name, largest));
  EXPECT_EQ(error_of(set_xattr("m/file", "other.d", "")), EOPNOTSUPP);
  EXPECT_EQ(error_of(set_xattr("m/file", "user.", "")), EINVAL);
  pool().remount();
  EXPECT_EQ(xattr_names("m/file"), names);
  EXPECT_TRUE(xattr_of("m/file", "trusted.b") == largest);
  char little = 0;
  EXPECT_EQ(error_of(::getxattr("m/file", "user.c", &little, 1)), ERANGE);
  const ActingAs user(1000, 1000);
  EXPECT_EQ(xattr_names("m/file"), (Strings{"security.a", "user.c"}));
}

TEST_F(Namespace, NamesSurviveACrashAfterFsyncOfTheirDirectoryOrWithDirsync) {
  ok(::mkdir("m/synced", 0755));
  ok(::fsync(open_path("m", O_RDONLY).get()));
  pool().crash();
  pool().mount({"dirsync"});
  ok(::mkdir("m/unasked", 0755));
  pool().crash();
  pool().mount();
  EXPECT_EQ(names_in("m"), (Strings{"synced", "unasked"}));
}

}  // namespace
}  // namespace rsfs::test
