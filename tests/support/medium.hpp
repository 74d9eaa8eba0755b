#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fs/disk/disk.hpp"
#include "tests/support/simulated_file.hpp"

namespace rsfs::test {

// The filesystem on one simulated disk, which promises no more than disk::Disk does. A value:
// a copy is a clone of the disk, and cheap.
class Medium {
 public:
  explicit Medium(std::uint64_t capacity = 16 * kMiB) : capacity_(capacity) {}

  Status create(const std::string& name);
  Status write(const std::string& name, std::uint64_t offset, Bytes bytes);
  Status allocate(const std::string& name, std::uint64_t bytes);
  Status rename(const std::string& from, const std::string& to);
  Status remove(const std::string& name);
  Status make_directory(const std::string& name);
  Status sync_directory(const std::string& name);
  [[nodiscard]] Result<std::vector<std::string>> list(const std::string& name) const;
  Result<SimulatedFile*> file(const std::string& name);
  [[nodiscard]] disk::Space space() const;
  [[nodiscard]] std::uint64_t top_changes() const { return top_changes_; }

  // Keeps any part, in any order, of what was not synced.
  void cut_power(Dice& dice);
  void sync_all();
  void uncache_all();

  // Another program takes all the free space but `spare_bytes`, and gives it back.
  void fill(std::uint64_t spare_bytes);
  void unfill() { foreign_bytes_ = 0; }

  // The files, at any depth, whose names start so.
  [[nodiscard]] std::vector<std::string> files(std::string_view prefix = "") const;
  // A file's bytes. It must exist and be readable.
  [[nodiscard]] std::string contents(const std::string& name) const;
  // Replaces or makes a file, durably.
  void put(const std::string& name, std::string_view contents);

 private:
  using FileNumber = std::uint64_t;
  using Names = std::map<std::string, FileNumber>;
  static constexpr FileNumber kDirectory = 0;

  // A change to one directory that happens whole or not at all. Either name may be empty.
  struct Change {
    std::string directory;
    std::string removed;
    std::string added;
    FileNumber number = kDirectory;

    void apply(Names& names) const;
  };

  [[nodiscard]] bool is_directory(const std::string& name) const;
  [[nodiscard]] std::uint64_t used_bytes() const;
  void change(Change change);
  Status add(const std::string& name, FileNumber number);
  void forget_unnamed_files();

  std::uint64_t capacity_;
  std::uint64_t foreign_bytes_ = 0;
  std::uint64_t top_changes_ = 0;
  FileNumber last_number_ = kDirectory;
  std::map<FileNumber, SimulatedFile> files_;
  Names names_;
  Names stored_names_;
  std::vector<Change> unsynced_;
};

}  // namespace rsfs::test
