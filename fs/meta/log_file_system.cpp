#include "fs/meta/log_file_system.hpp"

#include <rocksdb/file_system.h>
#include <rocksdb/version.h>

#include <algorithm>
#include <utility>

#include "fs/meta/lost_tables.hpp"

namespace rsfs::meta {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;

constexpr std::string_view kManifestPrefix = "MANIFEST-";

IOStatus as_io_status(const Status& status) {
  if (status) return IOStatus::OK();
  const std::string text = status.error().text();
  return status.is(ErrorKind::kNotFound) ? IOStatus::PathNotFound(text) : IOStatus::IOError(text);
}

std::string name_of(const std::string& path) { return path.substr(path.rfind('/') + 1); }

// Journals grow by synced appends. Every other file is written once, and synced at its end.
bool is_journal(const std::string& name) {
  return name.ends_with(".log") || name.starts_with(kManifestPrefix);
}

// From version 10.2, RocksDB must be able to write down its options and read them back. No later
// mount needs them, so they stay in memory, and take no room in a full pool.
bool is_options_file(const std::string& path) { return name_of(path).starts_with("OPTIONS-"); }

class SequentialFile final : public rocksdb::FSSequentialFile {
 public:
  explicit SequentialFile(std::string bytes) : bytes_(std::move(bytes)), rest_(bytes_) {}

  IOStatus Read(size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) override {
    *result = Slice(scratch, rest_.copy(scratch, size));
    return Skip(size);
  }

  IOStatus Skip(uint64_t size) override {
    rest_.remove_prefix(std::min<std::size_t>(size, rest_.size()));
    return IOStatus::OK();
  }

 private:
  const std::string bytes_;
  std::string_view rest_;
};

// Set while run_without_reads() runs, which learns from it of a refused read.
thread_local bool* refused_read = nullptr;

class RandomAccessFile final : public rocksdb::FSRandomAccessFile {
 public:
  RandomAccessFile(std::shared_ptr<mirror::Log> log, bool salvaging)
      : log_(std::move(log)), salvaging_(salvaging) {}

  // Unless we claim to have read ahead, RocksDB does so itself, and then one lost frame fails the
  // good blocks around it too.
  IOStatus Prefetch(uint64_t, size_t, const IOOptions&, IODebugContext*) override {
    return salvaging_ ? IOStatus::OK() : IOStatus::NotSupported();
  }

  IOStatus Read(uint64_t offset, size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    if (refused_read != nullptr) {
      *refused_read = true;
      return IOStatus::IOError("not in memory");
    }
    if (salvaging_ && failures_.is_hopeless(offset)) return as_io_status(LostRanges::error());
    const Result<std::size_t> count =
        log_->read(offset, std::as_writable_bytes(std::span(scratch, size)));
    if (!count && salvaging_) failures_.note(offset);
    if (!count) return as_io_status(count.error());
    *result = Slice(scratch, *count);
    return IOStatus::OK();
  }

 private:
  const std::shared_ptr<mirror::Log> log_;
  const bool salvaging_;
  mutable RecentFailures failures_;
};

class StandInFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit StandInFile(std::string bytes) : bytes_(std::move(bytes)) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    *result =
        Slice(scratch, bytes_.copy(scratch, size, std::min<std::size_t>(offset, bytes_.size())));
    return IOStatus::OK();
  }

 private:
  const std::string bytes_;
};

class WritableFile final : public rocksdb::FSWritableFile {
 public:
  WritableFile(mirror::LogStore& logs, const std::string& name)
      : logs_(logs), name_(name), log_(logs.create(name)) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, IODebugContext*) override {
    return as_io_status(log_->append(as_bytes(data.ToStringView())));
  }

  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

  IOStatus Sync(const IOOptions&, IODebugContext*) override {
    // A compaction, known by its priority, can fail and be tried again. A flush cannot, not even as
    // it reads its table back, which it has done by the time that the manifest names it.
    if (!is_journal(name_))
      return as_io_status(logs_.seal(name_, GetIOPriority() == rocksdb::Env::IO_LOW));
    logs_.sync(*log_);
    if (name_.starts_with(kManifestPrefix)) logs_.drop_cached_copies();
    return IOStatus::OK();
  }

  // All that matters has been synced by now. A table that has not is about to be deleted.
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

  [[nodiscard]] bool IsSyncThreadSafe() const override { return true; }
  uint64_t GetFileSize(const IOOptions&, IODebugContext*) override { return log_->size(); }

 private:
  mirror::LogStore& logs_;
  const std::string name_;
  const std::shared_ptr<mirror::Log> log_;
};

// The store decides when a change of names is saved, so there is nothing to sync.
class Directory final : public rocksdb::FSDirectory {
 public:
  IOStatus Fsync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
};

// Not a FileSystemWrapper, which would send any call that is forgotten here to the host.
class LogFileSystem final : public rocksdb::FileSystem {
 public:
  LogFileSystem(mirror::LogStore& logs, std::optional<Salvage> salvage)
      : logs_(logs), salvage_(std::move(salvage)) {}

  [[nodiscard]] const char* Name() const override { return "rsfs"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions& options,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file,
                             IODebugContext*) override {
    if (is_options_file(path)) return memory().NewSequentialFile(path, options, file, nullptr);
    return with_log(path, [&](const std::shared_ptr<mirror::Log>& log) -> Status {
      *file = std::make_unique<SequentialFile>(RSFS_TRY(log->read_all()));
      return {};
    });
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions&,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               IODebugContext*) override {
    return with_log(path, [&](const std::shared_ptr<mirror::Log>& log) -> Status {
      if (salvage_ && salvage_->lost_tables.contains(name_of(path))) {
        *file = std::make_unique<StandInFile>(RSFS_TRY(make_stand_in(log->size())));
      } else {
        *file = std::make_unique<RandomAccessFile>(log, salvage_.has_value());
      }
      return {};
    });
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext*) override {
    if (is_options_file(path)) {
      // Earlier versions do without the file, and writing it takes half of their start.
      if (ROCKSDB_MAJOR < 10) return IOStatus::NotSupported();
      return memory().NewWritableFile(path, options, file, nullptr);
    }
    *file = std::make_unique<WritableFile>(logs_, name_of(path));
    return IOStatus::OK();
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions&, uint64_t* size,
                       IODebugContext*) override {
    if (is_options_file(path)) return memory().GetFileSize(path, {}, size, nullptr);
    return with_log(path, [&](const std::shared_ptr<mirror::Log>& log) {
      *size = log->size();
      return Status();
    });
  }

  IOStatus FileExists(const std::string& path, const IOOptions&, IODebugContext*) override {
    if (is_options_file(path)) return memory().FileExists(path, {}, nullptr);
    return logs_.find(name_of(path)) ? IOStatus::OK() : IOStatus::NotFound();
  }

  IOStatus GetChildren(const std::string& path, const IOOptions&, std::vector<std::string>* names,
                       IODebugContext*) override {
    names->clear();
    memory().GetChildren(path, {}, names, nullptr).PermitUncheckedError();  // Fails if it has none.
    for (std::string& name : logs_.names()) names->push_back(std::move(name));
    return IOStatus::OK();
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, IODebugContext*) override {
    if (is_options_file(path)) return memory().DeleteFile(path, {}, nullptr);
    return as_io_status(logs_.remove(name_of(path)));
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&,
                      IODebugContext*) override {
    if (is_options_file(from)) return memory().RenameFile(from, to, {}, nullptr);
    return as_io_status(logs_.rename(name_of(from), name_of(to)));
  }

  IOStatus NewDirectory(const std::string&, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* directory,
                        IODebugContext*) override {
    *directory = std::make_unique<Directory>();
    return IOStatus::OK();
  }

  IOStatus CreateDirIfMissing(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }

  IOStatus IsDirectory(const std::string& path, const IOOptions&, bool* is_directory,
                       IODebugContext*) override {
    *is_directory = !logs_.find(name_of(path));
    return IOStatus::OK();
  }

  IOStatus GetAbsolutePath(const std::string& path, const IOOptions&, std::string* absolute,
                           IODebugContext*) override {
    *absolute = path;
    return IOStatus::OK();
  }

  // The members' locks keep other processes out.
  IOStatus LockFile(const std::string&, const IOOptions&, rocksdb::FileLock** lock,
                    IODebugContext*) override {
    *lock = &lock_;
    return IOStatus::OK();
  }
  IOStatus UnlockFile(rocksdb::FileLock*, const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }

  IOStatus CreateDir(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::NotSupported();
  }
  IOStatus DeleteDir(const std::string&, const IOOptions&, IODebugContext*) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetTestDirectory(const IOOptions&, std::string*, IODebugContext*) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetFileModificationTime(const std::string&, const IOOptions&, uint64_t*,
                                   IODebugContext*) override {
    return IOStatus::NotSupported();
  }

 private:
  rocksdb::FileSystem& memory() { return *memory_->GetFileSystem(); }

  IOStatus with_log(const std::string& path,
                    FunctionRef<Status(const std::shared_ptr<mirror::Log>&)> use) {
    const std::shared_ptr<mirror::Log> log = logs_.find(name_of(path));
    return as_io_status(log ? use(log)
                            : fail(ENOENT, "no metadata log is named {}", name_of(path)));
  }

  mirror::LogStore& logs_;
  const std::optional<Salvage> salvage_;
  const std::unique_ptr<rocksdb::Env> memory_{rocksdb::NewMemEnv(rocksdb::Env::Default())};
  rocksdb::FileLock lock_;
};

}  // namespace

bool run_without_reads(FunctionRef<void()> work) {
  bool refused = false;
  bool* const outer = std::exchange(refused_read, &refused);
  work();
  refused_read = outer;
  return !refused;
}

std::shared_ptr<rocksdb::FileSystem> make_log_file_system(mirror::LogStore& logs,
                                                          std::optional<Salvage> salvage) {
  return std::make_shared<LogFileSystem>(logs, std::move(salvage));
}

}  // namespace rsfs::meta
