// Release 1.0 takes a plain flock on a member's directory, and so do these tests in its place.

#include <fcntl.h>
#include <sys/file.h>

#include "fs/base/descriptor.hpp"
#include "fs/disk/disk.hpp"
#include "tests/disk/scratch_directory.hpp"

namespace rsfs::test {
namespace {

class MemberLock : public InScratchDirectory {
 protected:
  MemberLock() { write_file("logs/log"); }

  // Not valid if the lock was refused.
  [[nodiscard]] Descriptor flock(const Path& name, int operation) const {
    Descriptor file(::open((top_ / name).c_str(), O_RDONLY | O_CLOEXEC));
    return ::flock(file.get(), operation | LOCK_NB) == 0 ? std::move(file) : Descriptor();
  }

  const std::shared_ptr<disk::Disk> disk_ = must(disk::posix_provider()->open(top_.string(), 1));
};

TEST_F(MemberLock, ExcludesTheFirstReleaseInBothDirections) {
  Descriptor old = flock(".", LOCK_EX);
  EXPECT_TRUE(fails(disk_->lock(disk::LockMode::kShared), EWOULDBLOCK));
  old = {};
  old = flock(".", LOCK_SH);
  EXPECT_TRUE(fails(disk_->lock(disk::LockMode::kExclusive), EWOULDBLOCK));
  EXPECT_TRUE(flock("logs", LOCK_EX).valid());
  old = {};
  must(disk_->lock(disk::LockMode::kExclusive));
  EXPECT_FALSE(flock(".", LOCK_SH).valid());
}

TEST_F(MemberLock, YieldsToAProcessThatHasOnlyTheLogs) {
  const Descriptor other = flock("logs", LOCK_EX);
  EXPECT_TRUE(fails(disk_->lock(disk::LockMode::kShared), EWOULDBLOCK));
}

}  // namespace
}  // namespace rsfs::test
