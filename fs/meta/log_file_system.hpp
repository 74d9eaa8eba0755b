#pragma once

#include <memory>

#include "fs/store/log_store.hpp"

namespace rocksdb {
class FileSystem;
}  // namespace rocksdb

namespace rsfs::meta {

// What RocksDB takes for a filesystem: one directory, whose files are mirrored logs.
std::shared_ptr<rocksdb::FileSystem> make_log_file_system(store::LogStore& logs);

}  // namespace rsfs::meta
