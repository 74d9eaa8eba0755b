#pragma once

#include <memory>
#include <set>

#include "fs/base/function_ref.hpp"
#include "fs/mirror/log_store.hpp"

namespace rocksdb {
class FileSystem;
}  // namespace rocksdb

namespace rsfs::meta {

// How to read a database that may be damaged, and that will not be written.
struct Salvage {
  std::set<std::string> lost_tables;  // RocksDB gets a stand-in for each. See lost_tables.hpp.
};

// Runs `work`, and fails each read of a table that it makes on this thread. Says whether there was
// none. RocksDB 7.8 reads the partitions of an index even when told to use only its cache.
bool run_without_reads(FunctionRef<void()> work);

// What RocksDB takes for a filesystem: one directory, whose files are mirrored logs.
std::shared_ptr<rocksdb::FileSystem> make_log_file_system(mirror::LogStore& logs,
                                                          std::optional<Salvage> salvage);

}  // namespace rsfs::meta
