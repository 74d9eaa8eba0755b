// Reading and writing files on a real mount.

#include <linux/aio_abi.h>
#include <sys/file.h>
#include <sys/syscall.h>

#include "tests/fuse/mount_fixture.hpp"

namespace rsfs::test {
namespace {

using Contents = MountTest;

constexpr off_t kMega = kMiB;

TEST_F(Contents, MappingAndWritesSeeEachOtherAndLast) {
  put("m/reopened", "");
  for (const char* path : {"m/created", "m/reopened"}) {
    {
      const Descriptor file = open_path(path);
      ok(::ftruncate(file.get(), 10'000));
      Mapping mapping(file, 10'000);
      mapping.store(4090, "through the mapping");
      write_at(open_path(path, O_WRONLY), 4098, "THE");
      EXPECT_EQ(read_at(file, 4090, 19), "through THE mapping");
      EXPECT_EQ(mapping.text().substr(4090, 19), "through THE mapping");
      mapping.sync();
      pool().crash();
    }
    pool().mount();
    EXPECT_EQ(contents(path).substr(4090, 19), "through THE mapping");
  }
}

// tar --sparse does not read a file that has no blocks.
TEST_F(Contents, AFileThatOnlyAMappingHasFilledShowsABlock) {
  put("m/reopened", "");
  ok(::truncate("m/reopened", 4096));
  EXPECT_EQ(status_of("m/reopened").st_blocks, 0);
  for (const char* path : {"m/created", "m/reopened"}) {
    const Descriptor file = open_path(path);
    if (status_of(path).st_size == 0) ok(::ftruncate(file.get(), 4096));
    Mapping mapping(file, 4096);
    mapping.store(0, "stored");
    EXPECT_GT(status_of(path).st_blocks, 0) << path;
  }
}

TEST_F(Contents, AnMtimeThatIsSetAfterAStoreThroughAMappingStays) {
  {
    const Descriptor file = open_path("m/file");
    ok(::ftruncate(file.get(), 6));
    Mapping mapping(file, 6);
    mapping.store(0, "stored");
    const std::array<timespec, 2> times{{{1000, 0}, {2000, 0}}};
    ok(::futimens(file.get(), times.data()));
  }
  pool().remount();
  EXPECT_EQ(status_of("m/file").st_mtim.tv_sec, 2000);
  EXPECT_EQ(contents("m/file"), "stored");
}

TEST_F(Contents, StoppingUnderAMappingKeepsItsDirtyPages) {
  {
    const Descriptor file = open_path("m/file");
    ok(::ftruncate(file.get(), 5));
    Mapping mapping(file, 5);
    mapping.store(0, "dirty");
    pool().stop();
    EXPECT_EQ(names_in("m"), Strings{});
  }
  pool().mount();
  EXPECT_EQ(contents("m/file"), "dirty");
}

TEST_F(Contents, SnapshotHoldsDirtyPagesAndRefusesChanges) {
  const Descriptor file = open_path("m/file");
  ok(::ftruncate(file.get(), 6));
  Mapping mapping(file, 6);
  mapping.store(0, "before");
  pool().create_snapshot("then");
  mapping.store(0, "after!");
  mapping.sync();
  EXPECT_EQ(contents("m/.snapshots/then/file"), "before");
  EXPECT_EQ(error_of(::open("m/.snapshots/then/file", O_WRONLY)), EROFS);
  EXPECT_EQ(error_of(::unlink("m/.snapshots/then/file")), EROFS);
  EXPECT_EQ(contents("m/file"), "after!");
}

TEST_F(Contents, AppendsOfSeveralWritersStayWhole) {
  constexpr std::size_t kRecordBytes = 1000;
  constexpr std::size_t kRecords = 200;
  const auto append = [](char mark, int access) {
    const Descriptor log = open_path("m/log", access | O_CREAT | O_APPEND);
    for (std::size_t i = 0; i < kRecords; ++i) write_at(log, 0, std::string(kRecordBytes, mark));
  };
  {
    const std::array writers{in_parallel(append, 'a', O_WRONLY), in_parallel(append, 'b', O_WRONLY),
                             in_parallel(append, 'c', O_RDWR)};
  }
  const std::string log = contents("m/log");
  ASSERT_EQ(log.size(), 3 * kRecords * kRecordBytes);
  for (std::size_t at = 0; at < log.size(); at += kRecordBytes) {
    ASSERT_EQ(log.substr(at, kRecordBytes), std::string(kRecordBytes, log[at]));
  }
}

TEST_F(Contents, ReaderThatFollowsAWriterSeesNoStaleByte) {
  constexpr off_t kLines = 2000;
  const Descriptor writer = open_path("m/log", O_WRONLY | O_CREAT);
  const Descriptor reader = open_path("m/log", O_RDONLY);
  auto writing = in_parallel([&] {
    for (off_t i = 0; i < kLines; ++i) write_at(writer, 5 * i, "line\n");
  });
  std::string seen;
  while (writing.wait_for(Duration{}) != std::future_status::ready) {
    seen += read_at(reader, std::ssize(seen), 4096);
  }
  writing.get();
  seen += read_at(reader, std::ssize(seen), 5 * kLines);
  EXPECT_EQ(std::ssize(seen), 5 * kLines);
  EXPECT_EQ(seen.find('\0'), std::string::npos);
}

void expect_a_page_to_be_shared(const Descriptor& writer, const Descriptor& mapped) {
  ok(::ftruncate(writer.get(), 4096));
  Mapping mapping(mapped, 4096);
  auto writing = in_parallel([&] {
    for (off_t at = 1; at <= 500; ++at) write_at(writer, at, "w");
  });
  while (writing.wait_for(std::chrono::microseconds(10)) != std::future_status::ready) {
    mapping.store(0, "m");
  }
  writing.get();
  EXPECT_EQ(read_at(mapped, 1, 500), std::string(500, 'w'));
  EXPECT_EQ(mapping.text().substr(1, 500), std::string(500, 'w'));
}

TEST_F(Contents, WriteAndMappingShareAPageWithoutUndoingEachOther) {
  const Descriptor writer = open_path("m/file", O_WRONLY | O_CREAT);
  expect_a_page_to_be_shared(writer, open_path("m/file"));
}

TEST_F(Contents, CreatorsWritesAndMappingShareAPageWithoutUndoingEachOther) {
  const Descriptor file = open_path("m/file");
  expect_a_page_to_be_shared(file, file);
}

TEST_F(Contents, DirectAndCachedAccessAgree) {
  const std::string first = Dice(1).bytes(3 * kMiB);
  const std::string second = Dice(2).bytes(2 * kMiB);
  put("m/file", "");  // Whoever creates a file goes past the cache.
  const Descriptor cached = open_path("m/file");
  const Descriptor direct = open_path("m/file", O_RDWR | O_DIRECT);
  write_at(cached, 0, first);
  EXPECT_TRUE(read_at(direct, 0, 4 * kMiB) == first);
  write_at(direct, kMega, second);
  EXPECT_TRUE(read_at(cached, 0, 4 * kMiB) == first.substr(0, kMiB) + second);
}

TEST_F(Contents, SynchronousWriteSurvivesACrash) {
  for (const int flags :
       {O_WRONLY | O_SYNC, O_WRONLY | O_DSYNC, O_RDWR | O_SYNC, O_WRONLY | O_DIRECT | O_DSYNC}) {
    const std::string path = fmt::format("m/{:o}", flags);
    write_at(open_path(path, flags | O_CREAT), 0, "durable");
    pool().crash();
    pool().mount();
    EXPECT_EQ(contents(path), "durable");
  }
}

TEST_F(Contents, SynchronousWriteThroughAioSurvivesACrash) {
  put("m/file", "earlier");
  {
    const Descriptor file = open_path("m/file", O_RDWR | O_DIRECT | O_DSYNC);
    ok(::fsync(file.get()));
    aio_context_t context = 0;
    ok(::syscall(SYS_io_setup, 1, &context));
    const std::string bytes = "durable";
    iocb write{.aio_lio_opcode = IOCB_CMD_PWRITE,
               .aio_fildes = static_cast<std::uint32_t>(file.get()),
               .aio_buf = std::bit_cast<std::uintptr_t>(bytes.data()),
               .aio_nbytes = bytes.size()};
    iocb* writes = &write;
    io_event done{};
    ok(::syscall(SYS_io_submit, context, 1, &writes));
    ok(::syscall(SYS_io_getevents, context, 1, 1, &done, nullptr));
    pool().crash();
    ok(::syscall(SYS_io_destroy, context));
    EXPECT_EQ(done.res, std::ssize(bytes));
  }
  pool().mount();
  EXPECT_EQ(contents("m/file"), "durable");
}

TEST_F(Contents, LocksExcludeOtherHandles) {
  const Descriptor other = open_path("m/file");
  struct flock range {
    .l_type = F_WRLCK, .l_start = 10, .l_len = 10
  };
  {
    const Descriptor holder = open_path("m/file");
    ok(::flock(holder.get(), LOCK_EX));
    ok(::fcntl(holder.get(), F_OFD_SETLK, &range));
    EXPECT_EQ(error_of(::flock(other.get(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
    EXPECT_EQ(error_of(::fcntl(other.get(), F_SETLK, &range)), EAGAIN);
  }
  EXPECT_EQ(error_of(::flock(other.get(), LOCK_SH | LOCK_NB)), 0);
  EXPECT_EQ(error_of(::fcntl(other.get(), F_SETLK, &range)), 0);
}

TEST_F(Contents, HolesAreFoundAndTakeNoBlocks) {
  const Descriptor file = open_path("m/file");
  write_at(file, kMega, std::string(3 * kMiB, 'x'));
  ok(::ftruncate(file.get(), 5 * kMega));
  ok(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2 * kMega, kMega));
  EXPECT_EQ(status_of("m/file").st_blocks * 512, 2 * kMega);
  EXPECT_EQ(read_at(file, 2 * kMega - 1, 2), std::string("x\0", 2));
  off_t at = 0;
  for (const int whence : {SEEK_DATA, SEEK_HOLE, SEEK_DATA, SEEK_HOLE}) {
    EXPECT_EQ(::lseek(file.get(), at, whence), at + kMega);
    at += kMega;
  }
  EXPECT_EQ(error_of(::lseek(file.get(), at, SEEK_DATA)), ENXIO);
  EXPECT_EQ(error_of(::lseek(file.get(), 5 * kMega, SEEK_HOLE)), ENXIO);
}

TEST_F(Contents, DirtyPageOfAMappingIsNoHole) {
  const Descriptor file = open_path("m/file");
  ok(::ftruncate(file.get(), 2 * kMega));
  Mapping mapping(file, 2 * kMiB);
  mapping.store(kMiB, "data");
  EXPECT_EQ(::lseek(open_path("m/file", O_RDONLY).get(), 0, SEEK_DATA), kMega);
}

TEST_F(Contents, FallocateRefusesWhatCannotFit) {
  const Descriptor file = open_path("m/file");
  const auto available = static_cast<off_t>(available_bytes());
  EXPECT_EQ(error_of(::fallocate(file.get(), 0, 0, 2 * available)), ENOSPC);
  ok(::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0, available / 2));
  EXPECT_EQ(status_of("m/file").st_size, 0);
  ok(::fallocate(file.get(), 0, 0, available / 2));
  EXPECT_EQ(status_of("m/file").st_size, available / 2);
  EXPECT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_COLLAPSE_RANGE, 0, kMega)), EOPNOTSUPP);
}

TEST_F(Contents, LastByteOfTheLargestFileCanBeWritten) {
  write_at(open_path("m/file"), INT64_MAX - 1, "x");
  pool().remount();
  EXPECT_EQ(status_of("m/file").st_size, INT64_MAX);
  EXPECT_EQ(read_at(open_path("m/file", O_RDONLY | O_DIRECT), INT64_MAX - 1, 1), "x");
}

TEST_F(Contents, CopyTakesNoSpaceAndThenGoesItsOwnWay) {
  const std::string bytes = Dice(1).bytes(32 * kMiB);
  put("m/source", bytes);
  const Descriptor source = open_path("m/source");
  const Descriptor copy = open_path("m/copy");
  ok(::fsync(source.get()));
  const std::uint64_t before = available_bytes();
  while (ok(::copy_file_range(source.get(), nullptr, copy.get(), nullptr, kGiB, 0)) > 0) {
  }
  write_at(source, 0, "changed");
  ok(::fsync(copy.get()));
  EXPECT_GT(available_bytes() + bytes.size() / 2, before);
  EXPECT_TRUE(contents("m/copy") == bytes);
}

TEST_F(Contents, UnlinkedFileIsUsableUntilItIsClosedAndThenFreed) {
  const std::string bytes = Dice(1).bytes(32 * kMiB);
  Descriptor file = open_path("m/file", O_RDWR | O_CREAT | O_DIRECT);
  ok(::unlink("m/file"));
  write_at(file, 0, bytes);
  ok(::fsync(file.get()));
  EXPECT_TRUE(read_at(file, 0, bytes.size()) == bytes);
  const std::uint64_t while_open = available_bytes();
  file = Descriptor();
  EXPECT_TRUE(eventually([&] { return available_bytes() > while_open + bytes.size() / 2; }));
}

TEST_F(Contents, UnlinkedFileIsFreedAfterACrash) {
  const std::string bytes = Dice(1).bytes(32 * kMiB);
  const Descriptor file = open_path("m/file");
  write_at(file, 0, bytes);
  ok(::unlink("m/file"));
  ok(::fsync(file.get()));
  const std::uint64_t while_open = available_bytes();
  pool().crash();
  pool().mount();
  EXPECT_TRUE(eventually([&] { return available_bytes() > while_open + bytes.size() / 2; }));
}

}  // namespace
}  // namespace rsfs::test
