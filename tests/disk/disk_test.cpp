// What holds for real directories must hold for simulated ones, or the simulator proves nothing.

#include <sys/stat.h>

#include <algorithm>
#include <boost/filesystem/operations.hpp>
#include <set>

#include "fs/disk/answers.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {
namespace {

namespace fs = boost::filesystem;

std::string read_all(disk::Disk& disk, const std::string& name) {
  std::string bytes(must(disk.size(name)) + 10, '?');
  bytes.resize(must(disk.read(name, 0, std::as_writable_bytes(std::span(bytes)))));
  return bytes;
}

void put(disk::Disk& disk, const std::string& name, std::string_view bytes) {
  must(disk.create(name));
  must(disk.write(name, 0, as_bytes(bytes)));
}

class AnyDisk : public testing::TestWithParam<std::string> {
 protected:
  AnyDisk() {
    fs::create_directory(path_);
    if (GetParam() == "simulated") {
      const auto machine = std::make_shared<Machine>(1, false);
      machine->plug(path_, Medium());
      provider_ = machine;
    }
    disk_ = open();
  }
  ~AnyDisk() override { fs::remove_all(path_); }

  std::shared_ptr<disk::Disk> open() { return must(provider_->open(path_, 1024)); }

  const std::string path_ = (fs::temp_directory_path() / fs::unique_path("rsfs-%%%%%%%%")).string();
  std::shared_ptr<disk::Provider> provider_ = disk::posix_provider();
  std::shared_ptr<disk::Disk> disk_;
};

INSTANTIATE_TEST_SUITE_P(, AnyDisk, testing::Values("real", "simulated"),
                         [](const auto& kind) { return kind.param; });

using RealDisk = AnyDisk;
INSTANTIATE_TEST_SUITE_P(, RealDisk, testing::Values("real"));

TEST_P(AnyDisk, CachedAndUncachedWritesMakeOneFile) {
  std::vector<Buffer> buffers = Buffer::in_huge_pages(Buffer::kLargeBytes);
  SeededDice dice;
  must(disk_->create("file"));
  disk_->preallocate("file", 8 * kMiB);
  std::string expected;
  for (int i = 0; i < 40; ++i) {
    std::vector<Bytes> pieces;
    const std::uint64_t offset = expected.size();
    for (Buffer& buffer : std::span(buffers).first(1 + dice.below(3UL))) {
      const std::size_t misalignment = dice.below(8) == 0 ? 64 : 0;
      const MutableBytes piece =
          buffer.bytes().subspan(misalignment, (1 + dice.below(40UL)) * kBlockBytes);
      std::ranges::fill(piece, static_cast<std::byte>(1 + dice.below(255)));
      expected += as_text(piece);
      pieces.emplace_back(piece);
    }
    must(dice.below(3) == 0 ? disk_->write("file", offset, as_bytes(expected).subspan(offset))
                            : disk_->write_uncached("file", offset, pieces));
    if (dice.below(2) == 0) disk_->prefetch("file", 0, 8 * kMiB);
    ASSERT_TRUE(read_all(*disk_, "file") == expected);
  }
  must(disk_->sync("file"));
  EXPECT_TRUE(fails(disk_->write_uncached("absent", 0, {{buffers[0].bytes()}}), ENOENT));
}

TEST_P(RealDisk, ReportsAnswersDuringALongListingAndForEachDeletion) {
  const auto name_of = [](int i) { return fmt::format("{:0200}", i); };
  for (int i = 0; i < 1000; ++i) must(disk_->create(name_of(i)));
  int answers = 0;
  disk::listen_for_answers([&] { ++answers; }, [&] { must(disk_->list("")); });
  EXPECT_GE(std::exchange(answers, 0), 3);
  disk::listen_for_answers([&] { ++answers; }, [&] { must(disk_->remove(name_of(0))); });
  EXPECT_EQ(answers, 1);
}

TEST_P(AnyDisk, SettingRoomAsideChangesNoByteAndIsUndone) {
  must(disk_->create("file"));
  disk_->preallocate("file", 8 * kMiB);
  must(disk_->write("file", 0, as_bytes("bytes")));
  EXPECT_EQ(read_all(*disk_, "file"), "bytes");
  disk_->trim("file");
  EXPECT_EQ(read_all(*disk_, "file"), "bytes");
  if (GetParam() != "simulated") {
    struct stat status {};
    ASSERT_EQ(::stat((path_ + "/file").c_str(), &status), 0);
    EXPECT_LT(status.st_blocks * S_BLKSIZE, kMiB);
  }
}

TEST_P(AnyDisk, ReadsBackWritesAtAnyOffsetWithZerosBetween) {
  SeededDice dice;
  std::string expected;
  must(disk_->create("f"));
  for (int round = 0; round < 100; ++round) {
    const std::size_t offset = dice.below(expected.size() + 5000);
    const std::string bytes = dice.bytes(dice.skewed(10'000));
    must(disk_->write("f", offset, as_bytes(bytes)));
    expected.resize(std::max(expected.size(), offset + bytes.size()));
    expected.replace(offset, bytes.size(), bytes);
    if (dice.percent(5)) must(disk_->sync("f"));
    if (dice.percent(20)) disk_->uncache("f");
    ASSERT_EQ(read_all(*disk_, "f"), expected);
  }
}

TEST_P(AnyDisk, CreateAndRenameReplaceAFile) {
  put(*disk_, "a", "old bytes");
  put(*disk_, "a", "new");
  put(*disk_, "b", "other");
  EXPECT_EQ(read_all(*disk_, "b"), "other");
  must(disk_->rename("a", "b"));
  EXPECT_EQ(read_all(*disk_, "b"), "new");
  EXPECT_EQ(must(disk_->list("")), std::vector<std::string>{"b"});
}

TEST_P(AnyDisk, AnAbsentNameIsENOENT) {
  put(*disk_, "gone", "bytes");
  must(disk_->remove("gone"));
  EXPECT_TRUE(fails(disk_->write("gone", 0, as_bytes("x")), ENOENT, "gone"));
  EXPECT_TRUE(fails(disk_->read("gone", 0, {}), ENOENT));
  EXPECT_TRUE(fails(disk_->sync("gone"), ENOENT));
  EXPECT_TRUE(fails(disk_->remove("gone"), ENOENT));
  EXPECT_TRUE(fails(disk_->list("gone"), ENOENT));
  EXPECT_TRUE(fails(disk_->create("gone/file"), ENOENT));
  EXPECT_TRUE(fails(provider_->open(path_ + "/gone", 1), ENOENT, "/gone"));
}

TEST_P(AnyDisk, ListsOneDirectoryWithMoreFilesThanItMayKeepOpen) {
  must(disk_->make_directory("d"));
  must(disk_->make_directory("d"));
  std::set<std::string> names;
  for (int i = 0; i < 30; ++i) names.insert(std::to_string(i));
  for (const std::string& name : names) put(*disk_, "d/" + name, name);
  for (const std::string& name : names) EXPECT_EQ(read_all(*disk_, "d/" + name), name);
  EXPECT_TRUE(std::ranges::is_permutation(must(disk_->list("d")), names));
  EXPECT_EQ(must(disk_->list("")), std::vector<std::string>{"d"});
}

TEST_P(AnyDisk, ReadersShareALockAndAWriterHasItAlone) {
  auto other = open();
  must(disk_->lock(disk::LockMode::kShared));
  must(other->lock(disk::LockMode::kShared));
  EXPECT_TRUE(fails(open()->lock(disk::LockMode::kExclusive), EWOULDBLOCK));
  other.reset();
  must(disk_->lock(disk::LockMode::kExclusive));
  EXPECT_TRUE(fails(open()->lock(disk::LockMode::kShared), EWOULDBLOCK));
}

TEST(SimulatedDisk, APowerCutKeepsWhatWasSyncedAndAnyPartOfTheRest) {
  const std::string synced(kBlockBytes, 's');
  const std::string dirty(2 * kBlockBytes, 'd');
  Medium before;
  before.put("f", synced);
  must(before.write("f", kBlockBytes, as_bytes(dirty)));
  must(before.create("unsynced"));
  SeededDice dice;
  std::set<std::string> seen;
  for (int round = 0; round < 500; ++round) {
    Medium after = before;
    after.cut_power(dice);
    ASSERT_TRUE(after.contents("f").starts_with(synced));
    const std::string tail = after.contents("f").substr(kBlockBytes);
    seen.insert(after.file("unsynced") ? "name kept" : "name dropped");
    if (tail.empty()) seen.insert("dropped");
    if (tail == dirty) seen.insert("kept");
    if (tail == std::string(dirty.size(), '\0')) seen.insert("zeroed");
    if (tail.starts_with('\0') && tail.ends_with('d')) seen.insert("reordered");
    if (tail.find('\0') == kSectorBytes) seen.insert("torn");
  }
  EXPECT_EQ(seen, (std::set<std::string>{"dropped", "kept", "name dropped", "name kept",
                                         "reordered", "torn", "zeroed"}));
}

TEST(SimulatedDisk, AFailedSyncLosesBytesThatTheCacheStillShows) {
  const auto machine = std::make_shared<Machine>(1, false, Drives{{"/d", Drive()}});
  const auto disk = must(machine->open("/d", 1));
  int lost = 0;
  for (int round = 0; round < 20; ++round) {
    put(*disk, "f", "bytes");
    machine->set_sickness("/d", {.failed_syncs = 100});
    EXPECT_TRUE(fails(disk->sync("f"), EIO));
    machine->set_sickness("/d", {});
    must(disk->sync("f"));
    EXPECT_EQ(read_all(*disk, "f"), "bytes");
    disk->uncache("f");
    if (read_all(*disk, "f") != "bytes") ++lost;
  }
  EXPECT_GT(lost, 0);
}

TEST(SimulatedDisk, ABadSectorHealsWhenItIsWrittenAgain) {
  SeededDice dice;
  const std::string block = dice.bytes(kBlockBytes);
  Medium medium;
  medium.put("f", block);
  SimulatedFile& file = *must(medium.file("f"));
  file.rot(0, Rot::kUnreadable, dice);
  file.uncache();
  EXPECT_TRUE(fails(file.read(0, Buffer(1).bytes()), EIO));
  file.write(0, as_bytes(block));
  file.sync();
  file.uncache();
  EXPECT_EQ(medium.contents("f"), block);
}

}  // namespace
}  // namespace rsfs::test
