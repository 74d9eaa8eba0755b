// All reading and writing of members' files.

#include <dirent.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <boost/filesystem/operations.hpp>
#include <random>

#include "fs/base/clock.hpp"
#include "fs/base/random.hpp"
#include "fs/disk/answers.hpp"
#include "fs/disk/backing_filesystem.hpp"
#include "fs/disk/deletion_watch.hpp"
#include "fs/disk/disk.hpp"
#include "fs/disk/file_cache.hpp"
#include "fs/disk/member_lock.hpp"
#include "fs/disk/prefetcher.hpp"

namespace rsfs::disk {
namespace {

constexpr std::uint64_t kWritebackBytes = 2 * kMiB;
constexpr std::uint64_t kLeastToWakeBytes = 128 * kKiB;

constexpr std::uint64_t kSmallReadBytes = 32 * kKiB;
constexpr Duration kSsdAnswers = std::chrono::microseconds(200);

off_t as_offset(std::uint64_t offset) { return static_cast<off_t>(offset); }

// The user who owns the pool. It is root until a member with another owner has been opened.
using PoolOwner = std::shared_ptr<std::atomic<std::uint32_t>>;

class PosixDisk final : public Disk {
 public:
  PosixDisk(Descriptor directory, Identity identity, BackingFilesystem filesystem,
            PoolOwner pool_owner, std::shared_ptr<DeletionWatch::Events> events,
            std::size_t descriptors)
      : directory_(std::move(directory)),
        identity_(std::move(identity)),
        pool_owner_(std::move(pool_owner)),
        filesystem_(std::move(filesystem)),
        lock_(directory_.get(), identity_.owner, descriptors < kFewDescriptors),
        deletions_(std::move(events), directory_.get()),
        files_(descriptors < kFewDescriptors ? descriptors : descriptors - 1) {}

  [[nodiscard]] const Identity& identity() const override { return identity_; }

  Status create(const std::string& name) override {
    // A new inode, so that nothing is inherited from a file whose writeback once failed.
    if (Status removed = remove(name); !removed && !removed.is(ErrorKind::kNotFound))
      return removed;
    Descriptor file = RSFS_TRY(open(name, O_RDWR | O_CREAT | O_EXCL));
    RSFS_TRY(give_to_owner(name));
    files_.insert(name, std::make_shared<OpenFile>(std::move(file), true));
    return {};
  }

  Status write(const std::string& name, std::uint64_t offset, Bytes bytes) override {
    const auto file = RSFS_TRY(open_file(name, true));
    for (std::size_t done = 0; done < bytes.size();) {
      const Bytes rest = bytes.subspan(done);
      const ssize_t count =
          ::pwrite(file->fd(), rest.data(), rest.size(), as_offset(offset + done));
      if (count < 0 && errno == EINTR) continue;
      if (count < 0) return write_failure(name);
      if (count == 0) return failure(name, EIO);
      done += static_cast<std::size_t>(count);
      file->mark_dirty();
    }
    if (!filesystem_.is_tmpfs()) keep_busy(*file, offset, bytes.size());
    return {};
  }

  // This spares a copy and the filling of pages. It also keeps the disk's queue short for readers.
  Status write_uncached(const std::string& name, std::uint64_t offset,
                        std::span<const Bytes> pieces) override {
    const auto is_aligned = [](Bytes piece) {
      return reinterpret_cast<std::uintptr_t>(piece.data()) % kBlockBytes == 0;
    };
    if (!filesystem_.suits_direct_writes() || !std::ranges::all_of(pieces, is_aligned))
      return write_pieces(name, offset, pieces);
    std::vector<iovec> parts;
    ssize_t size = 0;
    for (const Bytes piece : pieces) {
      parts.push_back({const_cast<std::byte*>(piece.data()), piece.size()});
      size += std::ssize(piece);
    }
    const auto file = RSFS_TRY(open_file(name, true));
    file->mark_dirty();
    if (const Result<Descriptor> direct = open(name, O_WRONLY | O_DIRECT)) {
      const ssize_t count =
          ::pwritev(direct->get(), parts.data(), static_cast<int>(parts.size()), as_offset(offset));
      if (count == size) return {};
      if (count < 0 && errno != EINVAL && errno != EINTR) return failure(name);
    }
    return write_pieces(name, offset, pieces);
  }

  Status sync(const std::string& name) override {
    const auto file = RSFS_TRY(open_file(name, true));
    file->flush();
    just_synced_ = true;
    const int now = file->take_error();
    const int earlier = files_.take_error(name);
    if (now != 0 || earlier != 0) return write_failure(name, earlier != 0 ? earlier : now);
    return {};
  }

  Status allocate(const std::string& name, std::uint64_t bytes) override {
    const auto file = RSFS_TRY(open_file(name, true));
    if (filesystem_.honours_fallocate()) {
      if (TEMP_FAILURE_RETRY(::fallocate(file->fd(), 0, 0, as_offset(bytes))) == 0) return {};
      if (errno != EOPNOTSUPP) return failure(name);
    }
    return fill_with_noise(name, bytes);
  }

  bool is_sparse(const std::string& name) override {
    struct stat info {};
    return ::fstatat(directory_.get(), name.c_str(), &info, AT_SYMLINK_NOFOLLOW) == 0 &&
           info.st_blocks * S_BLKSIZE < info.st_size / 2;
  }

  Status truncate(const std::string& name, std::uint64_t bytes) override {
    const auto file = RSFS_TRY(open_file(name, true));
    return ::ftruncate(file->fd(), as_offset(bytes)) == 0 ? Status() : failure(name);
  }

  void preallocate(const std::string& name, std::uint64_t bytes) override {
    if (!filesystem_.suits_preallocation()) return;
    const auto file = open_file(name, true);
    if (file) ::fallocate((*file)->fd(), FALLOC_FL_KEEP_SIZE, 0, as_offset(bytes));
  }

  // Cutting a file to its own length frees what lies past the end.
  void trim(const std::string& name) override {
    const auto file = open_file(name, true);
    struct stat info {};
    if (!file || ::fstat((*file)->fd(), &info) != 0) return;
    if (info.st_blocks * S_BLKSIZE > info.st_size)
      std::ignore = ::ftruncate((*file)->fd(), info.st_size);
  }

  void begin_writeback(const std::string& name) override {
    if (filesystem_.is_tmpfs()) return;
    const auto file = open_file(name, true);
    if (file) ::sync_file_range((*file)->fd(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }

  Result<std::size_t> read(const std::string& name, std::uint64_t offset,
                           MutableBytes out) override {
    const auto file = RSFS_TRY(open_file(name, false));
    std::size_t done = 0;
    while (done < out.size()) {
      const MutableBytes rest = out.subspan(done);
      const ssize_t count = ::pread(file->fd(), rest.data(), rest.size(), as_offset(offset + done));
      if (count < 0 && errno == EINTR) continue;
      if (count < 0) return failure(name);
      if (count == 0) break;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  // Opening a file may wait for the disk, and a network filesystem may wait whatever it is told.
  bool read_cached(const std::string& name, std::uint64_t offset, MutableBytes out) override {
    const bool is_tmpfs = filesystem_.is_tmpfs();
    const auto file = is_tmpfs || filesystem_.is_known_local() ? files_.find(name, false) : nullptr;
    if (!file) return false;
    // A miss starts the read. An SSD answers a small one sooner than a thread can be woken for it.
    const Instant deadline =
        Clock::now() + (out.size() <= kSmallReadBytes ? kSsdAnswers : Duration{});
    const iovec buffer{out.data(), out.size()};
    while (::preadv2(file->fd(), &buffer, 1, as_offset(offset), is_tmpfs ? 0 : RWF_NOWAIT) !=
           std::ssize(out)) {
      if (Clock::now() >= deadline) return false;
    }
    return true;
  }

  Result<std::size_t> read_direct(const std::string& name, std::uint64_t block,
                                  MutableBytes out) override {
    RSFS_ASSERT(out.size() == kBlockBytes);
    const Result<Descriptor> file = open(name, O_RDONLY | O_DIRECT);
    if (!file) return file.code() == EINVAL ? fail(ENOTSUP) : file.error();
    alignas(kBlockBytes) std::array<std::byte, kBlockBytes> aligned{};
    const ssize_t count = TEMP_FAILURE_RETRY(
        ::pread(file->get(), aligned.data(), aligned.size(), as_offset(block * kBlockBytes)));
    if (count < 0) return failure(name, errno == EINVAL ? ENOTSUP : errno);
    std::ranges::copy(aligned, out.begin());
    return static_cast<std::size_t>(count);
  }

  Result<std::uint64_t> size(const std::string& name) override {
    struct stat info {};
    if (::fstatat(directory_.get(), name.c_str(), &info, AT_SYMLINK_NOFOLLOW) != 0) {
      return failure(name);
    }
    return static_cast<std::uint64_t>(info.st_size);
  }

  Status rename(const std::string& from, const std::string& to) override {
    files_.forget(from);
    const int error = deletions_.run_own(from, [&] {
      return ::renameat(directory_.get(), from.c_str(), directory_.get(), to.c_str());
    });
    if (error != 0) return write_failure(from, error);
    files_.forget(to);
    return {};
  }

  Status remove(const std::string& name) override {
    files_.forget(name);
    return unlink(name, 0);
  }

  Status make_directory(const std::string& name) override {
    if (::mkdirat(directory_.get(), name.c_str(), 0700) != 0) {
      return errno == EEXIST ? Status() : write_failure(name);
    }
    RSFS_TRY(give_to_owner(name));
    foreign_deletions();  // This begins to watch the new directory.
    return name != "logs" || lock_.cover_new_logs() ? Status() : failure(name, EWOULDBLOCK);
  }

  void remove_directory(const std::string& name) override { (void)unlink(name, AT_REMOVEDIR); }

  Status sync_directory(const std::string& name) override {
    const Descriptor directory = RSFS_TRY(open(name, O_RDONLY | O_DIRECTORY));
    // Some network filesystems have no such call: their server has made the change already.
    return ::fsync(directory.get()) == 0 || errno == EINVAL ? Status() : failure(name);
  }

  Result<std::vector<std::string>> list(const std::string& name) override {
    const Descriptor directory = RSFS_TRY(open(name, O_RDONLY | O_DIRECTORY));
    std::vector<std::string> names;
    Buffer buffer(64 * kKiB);
    while (true) {
      const ssize_t size = ::getdents64(directory.get(), buffer.bytes().data(), buffer.size());
      if (size < 0) return failure(name);
      if (size == 0) return names;
      note_answer();
      for (std::size_t at = 0; at < static_cast<std::size_t>(size);) {
        const auto* entry = reinterpret_cast<const dirent64*>(&buffer.bytes()[at]);
        const std::string_view found = entry->d_name;
        if (found != "." && found != "..") names.emplace_back(found);
        at += entry->d_reclen;
      }
    }
  }

  void prefetch(const std::string& name, std::uint64_t offset, std::uint64_t bytes) override {
    if (filesystem_.is_tmpfs()) return;
    const auto file = open_file(name, false);  // This also lets read_cached() find it.
    if (!file) return;
    if (!filesystem_.is_known_local() || !prefetcher_.should_read_through(bytes)) {
      Prefetcher::queue((*file)->fd(), offset, bytes);
    } else if (const Result<Descriptor> own = open(name, O_RDONLY)) {
      prefetcher_.read_through(own->get(), offset, bytes);
    }
  }

  void uncache(const std::string& name) override {
    files_.close_if_clean(name);  // The name may mean another file by now.
    if (filesystem_.is_tmpfs()) return;
    const auto file = open_file(name, false);
    if (file) ::posix_fadvise((*file)->fd(), 0, 0, POSIX_FADV_DONTNEED);
  }

  Result<Space> space() override {
    struct statfs info {};
    if (::fstatfs(directory_.get(), &info) != 0) return failure("");
    const auto unit = static_cast<std::uint64_t>(info.f_frsize);
    const bool out_of_inodes = info.f_files != 0 && info.f_ffree < kSpareInodes;
    return Space{info.f_blocks * unit, out_of_inodes ? 0 : info.f_bavail * unit, out_of_inodes,
                 filesystem_.is_read_only(info)};
  }

  Status lock(LockMode lock) override {
    if (const Status taken = lock_.take(lock); !taken) return failure("", taken.code());
    exclusive_ = lock == LockMode::kExclusive;
    foreign_deletions();  // This begins to watch.
    return {};
  }

  Result<std::uint64_t> presence() override {
    RSFS_TRY(filesystem_.check_attached());
    if (has_shut_down()) {
      return fail(ENODEV, "its filesystem has shut down; the kernel's log says why");
    }
    struct stat info {};
    if (::fstat(directory_.get(), &info) != 0) return failure("");
    if (info.st_nlink == 0) return fail(ENODEV, "its directory was deleted");
    // A filesystem may be unable to count its space, and still work.
    if (const Result<Space> now = exclusive_ ? space() : Space(); now && now->read_only) {
      return turned_read_only();
    }
    return static_cast<std::uint64_t>(info.st_mtim.tv_sec) * 1'000'000'000 +
           static_cast<std::uint64_t>(info.st_mtim.tv_nsec);
  }

  std::uint64_t foreign_deletions() override {
    return deletions_.update([this](const std::string& name) { return list(name); });
  }

 private:
  // With fewer descriptors than this, none can be spared for a second lock.
  static constexpr std::size_t kFewDescriptors = 8;
  // A filesystem's last free inodes are kept for the pool's metadata.
  static constexpr std::uint64_t kSpareInodes = 24;
  // Some filesystems refuse writes while they still show a little room.
  static constexpr std::uint64_t kAsGoodAsFullBytes = 4 * kMiB;
  // A write's error may come only with its file's sync, when room has been freed again.
  static constexpr Duration kErrorsComeWithin = std::chrono::seconds(30);

  // No filesystem can compress these bytes, or share them with another file.
  Status fill_with_noise(const std::string& name, std::uint64_t bytes) {
    std::mt19937_64 generator(random_bits());
    std::vector<std::uint64_t> words(256 * kKiB / sizeof(std::uint64_t));
    const Bytes noise = std::as_bytes(std::span(words));
    for (std::uint64_t offset = 0; offset < bytes; offset += noise.size()) {
      std::ranges::generate(words, std::ref(generator));
      RSFS_TRY(write(name, offset, noise.first(std::min(noise.size(), bytes - offset))));
      note_answer();
    }
    return {};
  }

  // Hands a stream to the disk in steps, so that it never idles while dirty pages gather. Streams
  // that take turns are left to their syncs: a step of each would be a seek for each.
  void keep_busy(const OpenFile& file, std::uint64_t offset, std::uint64_t bytes) {
    if (last_written_.exchange(file.fd()) != file.fd()) run_bytes_ = 0;
    // After a sync the disk is idle, and can seek while more is written.
    const bool wakes = bytes >= kLeastToWakeBytes && just_synced_.exchange(false);
    if ((run_bytes_ += bytes) < kWritebackBytes && !wakes) return;
    run_bytes_ = 0;
    ::sync_file_range(file.fd(), 0, as_offset(offset + bytes), SYNC_FILE_RANGE_WRITE);
  }

  // A dead ext4 still answers stat and statfs. Every member has labels, and an open label file
  // stays open while the pool is idle, so only the first call after other work can touch the disk.
  bool has_shut_down() {
    if (!filesystem_.is_known_local()) return false;
    Result<std::shared_ptr<OpenFile>> label = files_.find("label-b", false);
    if (!*label) label = open_file("label-a", false);
    if (!label) label = open_file("label-b", false);
    if (!label) return label.code() == EIO;
    char nothing = 0;
    return ::pread((*label)->fd(), &nothing, 0, 0) < 0 && errno == EIO;
  }

  Status unlink(const std::string& name, int flags) {
    const int error =
        deletions_.run_own(name, [&] { return ::unlinkat(directory_.get(), name.c_str(), flags); });
    note_answer();
    return error == 0 ? Status() : failure(name, error);
  }

  [[nodiscard]] Error failure(const std::string& name, int code = errno) const {
    const int ours = code == EDQUOT ? ENOSPC : code;
    return fail(ours, "{}{}{}: {}", identity_.path, name.empty() ? "" : "/", name,
                fail(code).text());
  }

  // For a call that needs room. Where the errno does not tell full from broken, free space does.
  [[nodiscard]] Error write_failure(const std::string& name, int code = errno) {
    if (!filesystem_.hides_enospc() || (code != EIO && code != EPERM)) return failure(name, code);
    const Result<Space> now = space();
    if (now && now->free_bytes < kAsGoodAsFullBytes) full_until_ = Clock::now() + kErrorsComeWithin;
    return failure(name, now && Clock::now() < full_until_.load() ? ENOSPC : code);
  }

  Result<Descriptor> open(const std::string& name, int flags) {
    files_.make_room();
    const char* path = name.empty() ? "." : name.c_str();
    // Without O_NONBLOCK, a FIFO in a file's place would block the open for ever.
    flags |= O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    int fd = ::openat(directory_.get(), path, flags | O_NOATIME, 0600);
    if (fd < 0 && errno == EPERM) fd = ::openat(directory_.get(), path, flags, 0600);
    if (fd < 0) return (flags & O_CREAT) != 0 ? write_failure(name) : failure(name);
    return Descriptor(fd);
  }

  Result<std::shared_ptr<OpenFile>> open_file(const std::string& name, bool writable) {
    if (auto file = files_.find(name, writable)) return file;
    Descriptor file = RSFS_TRY(open(name, writable ? O_RDWR : O_RDONLY));
    return files_.insert(name, std::make_shared<OpenFile>(std::move(file), writable));
  }

  // What root adds to a user's pool must stay that user's, also in an empty directory of theirs
  // that is rebuilt or added. Root's own pool stays closed to whoever owns its directories.
  Status give_to_owner(const std::string& name) {
    if (::geteuid() != 0 || identity_.owner == 0 || identity_.owner != *pool_owner_) return {};
    // A network mount may show every file as that user's, and refuse or misapply a change of owner.
    struct stat info {};
    if (::fstatat(directory_.get(), name.c_str(), &info, AT_SYMLINK_NOFOLLOW) == 0 &&
        info.st_uid == identity_.owner) {
      return {};
    }
    const int result = ::fchownat(directory_.get(), name.c_str(), identity_.owner,
                                  static_cast<gid_t>(-1), AT_SYMLINK_NOFOLLOW);
    return result == 0 || errno == EPERM ? Status() : failure(name);  // EPERM: root is squashed.
  }

  const Descriptor directory_;
  const Identity identity_;
  const PoolOwner pool_owner_;
  const BackingFilesystem filesystem_;
  MemberLock lock_;
  DeletionWatch deletions_;
  FileCache files_;
  Prefetcher prefetcher_;
  std::atomic<bool> exclusive_ = false;
  std::atomic<bool> just_synced_ = false;
  std::atomic<Instant> full_until_ = Instant::min();  // See write_failure().
  std::atomic<int> last_written_ = -1;
  std::atomic<std::uint64_t> run_bytes_ = 0;  // Written to that file since writeback began.
};

// How many files each member may keep open, beside its directory.
std::size_t descriptors_per_member(std::size_t members) {
  constexpr std::uint64_t kForOtherUses = 96;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  const std::uint64_t share =
      minus_or_zero(limit.rlim_cur, kForOtherUses) / std::max<std::size_t>(members, 8);
  return std::clamp<std::uint64_t>(share, 2, 257) - 1;
}

class PosixProvider final : public Provider {
 public:
  Result<std::shared_ptr<Disk>> open(const std::string& path, std::size_t pool_members) override {
    Descriptor directory(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    struct stat info {};
    struct statfs filesystem {};
    if (!directory.valid() || ::fstat(directory.get(), &info) != 0 ||
        ::fstatfs(directory.get(), &filesystem) != 0) {
      return fail_errno(path);
    }
    boost::system::error_code error;
    const boost::filesystem::path canonical = boost::filesystem::canonical(path, error);
    if (error) return fail(error.value(), "{}: {}", path, error.message());

    BackingFilesystem backing(directory.get(), info, filesystem);
    Identity identity{.path = canonical.string(), .owner = owner_of(directory, info.st_uid)};
    backing.describe(info, identity);
    return std::make_shared<PosixDisk>(std::move(directory), std::move(identity),
                                       std::move(backing), pool_owner_, events_,
                                       descriptors_per_member(pool_members));
  }

 private:
  // The user who made the member, or the directory's owner if it is not a member yet.
  std::uint32_t owner_of(const Descriptor& directory, std::uint32_t own) {
    struct stat info {};
    if (::fstatat(directory.get(), "logs", &info, AT_SYMLINK_NOFOLLOW) != 0) return own;
    if (info.st_uid != 0) *pool_owner_ = info.st_uid;
    return info.st_uid;
  }

  const PoolOwner pool_owner_ = std::make_shared<PoolOwner::element_type>(0);
  const std::shared_ptr<DeletionWatch::Events> events_ = std::make_shared<DeletionWatch::Events>();
};

}  // namespace

std::shared_ptr<Provider> posix_provider() { return std::make_shared<PosixProvider>(); }

}  // namespace rsfs::disk
