// Many requests at once on a real mount.

#include <csignal>

#include "tests/fuse/mount_fixture.hpp"

namespace rsfs::test {
namespace {

using Parallel = MountTest;
using Tasks = std::vector<std::future<void>>;

bool ends_within(const std::future<void>& task, Duration time) {
  return task.wait_for(time) == std::future_status::ready;
}

// The inner pool's members are on the outer one, which hangs while its server is stopped.
TEST_F(Parallel, StuckReadAndCommitHoldUpNoOtherFile) {
  ServedPool inner("m/members", "inner");
  const std::string bytes = Dice(1).bytes(2 * kMiB);
  put("inner/cold", bytes);
  inner.unmount();
  pool().remount();
  inner.mount();
  {
    const Descriptor cold = open_path("inner/cold");
    const Descriptor synced = open_path("inner/synced");
    pool().signal(SIGSTOP);
    auto reading = in_parallel([&] { EXPECT_TRUE(read_at(cold, 0, bytes.size()) == bytes); });
    auto syncing = in_parallel([&] { ok(::fsync(synced.get())); });
    EXPECT_FALSE(ends_within(syncing, std::chrono::milliseconds(100)));
    auto others = in_parallel([] {
      ok(::mkdir("inner/directory", 0755));
      ok(::symlink("target", "inner/directory/link"));
      EXPECT_EQ(names_in("inner/directory"), Strings{"link"});
    });
    EXPECT_TRUE(ends_within(others, std::chrono::seconds(20)));
    EXPECT_FALSE(ends_within(reading, {}));
    pool().signal(SIGCONT);
    for (auto* task : {&reading, &syncing, &others}) task->get();
  }
  inner.unmount();
}

TEST_F(Parallel, ReadersOfAGrowingFileSeeOnlyWhatWasWritten) {
  constexpr std::size_t kWrites = 100;
  const std::string piece(70'001, 'x');
  for (int round = 0; round < 30; ++round) {
    const Descriptor writer(
        ok(::open("m/growing", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644)));
    Tasks readers;
    for (int i = 0; i < 3; ++i) {
      readers.push_back(in_parallel([&] {
        const Descriptor reader(ok(::open("m/growing", O_RDONLY | O_CLOEXEC)));
        std::string bytes(kMiB, '?');
        for (std::size_t done = 0; done < kWrites * piece.size();) {
          const auto count = static_cast<std::size_t>(ok(::read(reader.get(), bytes.data(), kMiB)));
          ASSERT_EQ(std::string_view(bytes).substr(0, count).find('\0'), std::string::npos);
          done += count;
        }
      }));
    }
    for (std::size_t i = 0; i < kWrites; ++i) ok(::write(writer.get(), piece.data(), piece.size()));
    for (auto& reader : readers) reader.get();
    ok(::unlink("m/growing"));
  }
}

// Each of these requests waits for the kernel to send another.
TEST_F(Parallel, MoreSeeksInDirtyMappingsThanThreadsAllEnd) {
  Tasks tasks;
  for (int i = 0; i < 100; ++i) {
    tasks.push_back(in_parallel([i] {
      const Descriptor file = open_path(fmt::format("m/{}", i));
      ok(::ftruncate(file.get(), 8192));
      Mapping mapping(file, 8192);
      for (int round = 0; round < 5; ++round) {
        mapping.store(4096, "data");
        EXPECT_EQ(::lseek(file.get(), 0, SEEK_DATA), 4096);
      }
    }));
  }
  for (auto& task : tasks) task.get();
}

// A file is one letter, repeated a number of times that the letter gives.
std::string filled_with(char letter) {
  std::string bytes(static_cast<std::size_t>(letter - 'a' + 1) * 9001, letter);
  return bytes;
}

void replace_and_read(std::uint64_t seed) {
  Dice dice(seed);
  const std::string own = fmt::format("m/draft{}", seed);
  for (int round = 0; round < 150; ++round) {
    const std::string shared = fmt::format("m/shared/{}", dice.below(4));
    put(own, filled_with(static_cast<char>('a' + dice.below(26))));
    if (dice.percent(10)) ok(::fsync(open_path(own).get()));
    ok(::rename(own.c_str(), shared.c_str()));
    // Another thread may replace the file at any moment, so this often reads an unlinked one.
    const Descriptor file = open_path(shared, O_RDONLY | (dice.percent(50) ? O_DIRECT : 0));
    EXPECT_LE(names_in("m/shared").size(), 4U);
    const std::string seen = read_at(file, 0, kMiB);
    ASSERT_TRUE(seen == filled_with(seen.at(0)));
  }
}

TEST_F(Parallel, ReplacedFilesAreAlwaysWholeAlsoInSnapshots) {
  SeededDice dice;
  ok(::mkdir("m/shared", 0755));
  Tasks tasks;
  for (int i = 0; i < 6; ++i) tasks.push_back(in_parallel(replace_and_read, dice.bits()));
  do {
    pool().create_snapshot("passing");
    for (const std::string& name : names_in("m/.snapshots/passing/shared")) {
      const std::string seen = contents("m/.snapshots/passing/shared/" + name);
      EXPECT_TRUE(seen == filled_with(seen.at(0)));
    }
    pool().delete_snapshot("passing");
  } while (!ends_within(tasks.back(), std::chrono::milliseconds(20)));
  for (auto& task : tasks) task.get();
}

TEST_F(Parallel, StoppingUnderLoadKeepsEveryWriteThatReturned) {
  std::atomic<int> started = 0;
  std::vector<std::future<off_t>> writers;
  writers.reserve(4);
  for (int i = 0; i < 4; ++i) {
    writers.push_back(in_parallel([&started, file = open_path(fmt::format("m/{}", i))] {
      const std::string record(100, 'x');
      off_t written = 0;
      for (ssize_t count = 0; (count = ::write(file.get(), record.data(), record.size())) > 0;) {
        if (written == 0) ++started;
        written += count;
      }
      return written;
    }));
  }
  EXPECT_TRUE(eventually([&] { return started == 4; }));
  pool().stop();
  std::vector<off_t> written;
  written.reserve(writers.size());
  for (auto& writer : writers) written.push_back(writer.get());
  pool().mount();
  for (std::size_t i = 0; i < written.size(); ++i) {
    EXPECT_EQ(status_of(fmt::format("m/{}", i)).st_size, written[i]);
  }
}

}  // namespace
}  // namespace rsfs::test
