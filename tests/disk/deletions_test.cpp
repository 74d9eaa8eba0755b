#include "fs/disk/disk.hpp"
#include "tests/disk/scratch_directory.hpp"

namespace rsfs::test {
namespace {

class ForeignDeletions : public InScratchDirectory {
 protected:
  std::shared_ptr<disk::Disk> open(const std::string& name) {
    boost::filesystem::create_directory(top_ / name);
    auto disk = must(provider_->open((top_ / name).string(), 2));
    must(disk->lock(disk::LockMode::kShared));
    return disk;
  }

  const std::shared_ptr<disk::Provider> provider_ = disk::posix_provider();
};

TEST_F(ForeignDeletions, AreCountedForTheirOwnMemberAlone) {
  for (const char* name : {"logs/1", "segments/0/2", "segments/f/3", "ballast"}) {
    write_file(Path("a") / name);
  }
  const auto hurt = open("a");
  const auto spared = open("b");
  open("a");  // A second look at a member shares its watches, and must leave them in place.
  boost::filesystem::remove(top_ / "a/ballast");
  EXPECT_EQ(hurt->foreign_deletions(), 0);
  boost::filesystem::remove(top_ / "a/logs/1");
  boost::filesystem::rename(top_ / "a/segments/0/2", top_ / "elsewhere");
  boost::filesystem::rename(top_ / "a/segments/f", top_ / "moved");
  EXPECT_EQ(hurt->foreign_deletions(), 3);
  EXPECT_EQ(spared->foreign_deletions(), 0);
}

TEST_F(ForeignDeletions, LeaveOutOurOwnInDirectoriesMadeLater) {
  const auto disk = open("a");
  for (const char* name : {"segments", "segments/0", "segments/1"})
    must(disk->make_directory(name));
  for (const char* name : {"segments/0/x", "segments/0/x", "segments/0/y"})
    must(disk->create(name));
  must(disk->remove("segments/0/x"));
  must(disk->rename("segments/0/y", "segments/0/x"));
  disk->remove_directory("segments/1");
  EXPECT_EQ(disk->foreign_deletions(), 0);
  boost::filesystem::remove(top_ / "a/segments/0/x");
  EXPECT_EQ(disk->foreign_deletions(), 1);

  write_file("a/logs/made-by-another");
  EXPECT_EQ(disk->foreign_deletions(), 1);
  boost::filesystem::remove(top_ / "a/logs/made-by-another");
  EXPECT_EQ(disk->foreign_deletions(), 2);
}

}  // namespace
}  // namespace rsfs::test
