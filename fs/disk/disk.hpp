#pragma once

#include <compare>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "fs/base/bytes.hpp"
#include "fs/base/result.hpp"

namespace rsfs::disk {

struct Space {
  std::uint64_t total_bytes = 0;
  std::uint64_t free_bytes = 0;  // Zero also when no file can be created.
  bool out_of_inodes = false;
  bool read_only = false;  // The filesystem takes no writes.
};

// The error of a disk whose filesystem takes no more writes.
inline Error turned_read_only() {
  return fail(EROFS, "its filesystem has turned read-only; the kernel's log may say why");
}

// What is known of a directory once it is open.
struct Identity {
  std::string path;          // Absolute, with no symbolic link in it.
  std::uint64_t device = 0;  // Directories with the same device share their free space.
  std::uint64_t inode = 0;   // Tells apart the directories of one device. Not always `st_ino`.
  std::uint32_t owner = 0;

  std::string mountpoint;  // Where the directory's filesystem is mounted. Empty if unknown.
  // Names the physical disk beneath. Directories with the same name fail together. Empty if it is
  // not known.
  std::string hardware;
};

enum class LockMode { kShared, kExclusive };

// One member's directory: all that rsfs asks of a filesystem. Names are relative to it, and ""
// is the directory itself. Thread-safe. Any call but identity() and read_cached() may block
// for ever, and so may the destructor.
//
// A file's bytes are durable after sync(), and a change of names after sync_directory() on the
// directory that holds them. Until then a power cut may leave any part of either.
class Disk {
 public:
  virtual ~Disk() = default;

  [[nodiscard]] virtual const Identity& identity() const = 0;

  // Makes an empty file, in place of any that has the name.
  virtual Status create(const std::string& name) = 0;
  // The file must exist.
  virtual Status write(const std::string& name, std::uint64_t offset, Bytes bytes) = 0;
  Status write_pieces(const std::string& name, std::uint64_t offset,
                      std::span<const Bytes> pieces) {
    for (const Bytes piece : pieces) {
      RSFS_TRY(write(name, offset, piece));
      offset += piece.size();
    }
    return {};
  }
  // The same, for whole blocks that will not be read soon.
  virtual Status write_uncached(const std::string& name, std::uint64_t offset,
                                std::span<const Bytes> pieces) {
    return write_pieces(name, offset, pieces);
  }
  // After a failure, nothing is known of what was written since the last success.
  virtual Status sync(const std::string& name) = 0;
  // Takes up space for an existing file, without giving its bytes a meaning.
  virtual Status allocate(const std::string& name, std::uint64_t bytes) = 0;
  // Whether a file is known to take up much less space than its length.
  virtual bool is_sparse(const std::string& /*name*/) { return false; }
  // Cuts an existing file short.
  virtual Status truncate(const std::string& /*name*/, std::uint64_t /*bytes*/) {
    return fail(EOPNOTSUPP);
  }
  // preallocate() preallocates room so that a growing file stays contiguous, and trim() frees the
  // room that the file did not use. Both are hints, and neither changes the file's length.
  virtual void preallocate(const std::string& /*name*/, std::uint64_t /*bytes*/) {}
  virtual void trim(const std::string& /*name*/) {}
  // A hint that all of a file has been written, though its sync may be some time off.
  virtual void begin_writeback(const std::string& /*name*/) {}

  // Fills less than `out` only at the end of the file.
  virtual Result<std::size_t> read(const std::string& name, std::uint64_t offset,
                                   MutableBytes out) = 0;
  // Fills all of `out` from memory, and gives true; or gives false, as a rule within a fraction of
  // a millisecond. It may wait if the filesystem has to read where the file's blocks are.
  virtual bool read_cached(const std::string& /*name*/, std::uint64_t /*offset*/,
                           MutableBytes /*out*/) {
    return false;
  }
  // Reads one block past the page cache, where a bad sector fails all that is cached with it, up
  // to 2 MiB. Gives ENOTSUP if there is no such way.
  virtual Result<std::size_t> read_direct(const std::string& /*name*/, std::uint64_t /*block*/,
                                          MutableBytes /*out*/) {
    return fail(ENOTSUP);
  }
  virtual Result<std::uint64_t> size(const std::string& name) = 0;

  virtual Status rename(const std::string& from, const std::string& to) = 0;
  virtual Status remove(const std::string& name) = 0;
  // Succeeds if the directory is there already.
  virtual Status make_directory(const std::string& name) = 0;
  // Only for tidiness: does nothing unless the directory is empty.
  virtual void remove_directory(const std::string& /*name*/) {}
  virtual Status sync_directory(const std::string& name) = 0;
  // The names in a directory, without the directory's own name in front.
  virtual Result<std::vector<std::string>> list(const std::string& name) = 0;

  // A hint that these bytes will soon be read.
  virtual void prefetch(const std::string& name, std::uint64_t offset, std::uint64_t bytes) = 0;
  // Makes the next read of this name come from the medium, not from a cache.
  virtual void uncache(const std::string& name) = 0;

  virtual Result<Space> space() = 0;
  // Fails at once with EWOULDBLOCK if another rsfs process may be in the way. The locks of users
  // who cannot open the pool do not count.
  virtual Status lock(LockMode lock) = 0;
  // Fails with ENODEV if the disk has been unmounted or unplugged, or its filesystem has shut down;
  // and with EROFS if the lock is exclusive and the filesystem takes no writes. Otherwise gives a
  // number that changes when the names at the top of the directory do. Does not wake the disk.
  virtual Result<std::uint64_t> presence() = 0;
  // Grows when another program deletes a shard file or a log. Counts from the first call, or
  // from lock(). Does not wake the disk.
  virtual std::uint64_t foreign_deletions() { return 0; }
};

// Where disks come from. Thread-safe; a call may block for ever.
class Provider {
 public:
  virtual ~Provider() = default;

  // `pool_members` says among how many disks the process's descriptors must be shared.
  virtual Result<std::shared_ptr<Disk>> open(const std::string& path, std::size_t pool_members) = 0;
};

// Real directories.
std::shared_ptr<Provider> posix_provider();

}  // namespace rsfs::disk
