#include "fs/meta/lost_tables.hpp"

#include <rocksdb/env.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include <algorithm>

#include "fs/meta/cursors.hpp"

namespace rsfs::meta {

// A stand-in has one block, with a key above all of ours, so that every lookup must read that
// block.
Result<std::string> make_stand_in(std::uint64_t size) {
  constexpr std::size_t kFooterBytes = 53;
  const std::string path = "/stand-in";
  const std::unique_ptr<rocksdb::Env> memory(rocksdb::NewMemEnv(rocksdb::Env::Default()));
  rocksdb::BlockBasedTableOptions table;
  table.format_version = 5;  // Later versions tie a footer to its place in the file.
  table.no_block_cache = true;
  rocksdb::Options options;
  options.env = memory.get();
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  rocksdb::SstFileWriter writer(rocksdb::EnvOptions(), options);
  RSFS_TRY(checked(writer.Open(path)));
  RSFS_TRY(checked(writer.Put("\xff", "")));
  RSFS_TRY(checked(writer.Finish()));
  std::string bytes;
  RSFS_TRY(checked(rocksdb::ReadFileToString(memory.get(), path, &bytes)));
  if (bytes.size() > size) return LostRanges::error();
  bytes.front() ^= 1;  // The block now fails its checksum.
  bytes.insert(bytes.size() - kFooterBytes, size - bytes.size(), '\0');
  return bytes;
}

// No real table of a pool is made by SstFileWriter.
bool is_stand_in(const rocksdb::TableProperties& table) {
  return table.user_collected_properties.contains("rocksdb.external_sst_file.version");
}

std::set<std::string> find_unopenable_tables(rocksdb::Options options,
                                             const std::string& directory) {
  // Without a cache, opening a table reads its index too.
  rocksdb::BlockBasedTableOptions uncached;
  uncached.no_block_cache = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(uncached));
  std::vector<std::string> names;
  options.env->GetChildren(directory, &names).PermitUncheckedError();
  std::set<std::string> unopenable;
  for (const std::string& name : names) {
    if (!name.ends_with(".sst")) continue;
    if (!rocksdb::SstFileReader(options).Open(fmt::format("{}/{}", directory, name)).ok())
      unopenable.insert(name);
  }
  return unopenable;
}

void RecentFailures::note(std::uint64_t offset) {
  const Lock lock(mutex_);
  Failures& failures = at_[offset];
  failures = {failures.count + 1, Clock::now()};
}

bool RecentFailures::is_hopeless(std::uint64_t offset) {
  const Lock lock(mutex_);
  const auto found = at_.find(offset);
  return found != at_.end() && found->second.count >= 3 &&
         Clock::now() < found->second.last + std::chrono::seconds(5);
}

LostRanges::LostRanges(rocksdb::DB& db, const std::set<std::string>& lost_tables) {
  std::vector<rocksdb::LiveFileMetaData> tables;
  if (!lost_tables.empty()) db.GetLiveFilesMetaData(&tables);
  for (const rocksdb::LiveFileMetaData& table : tables) {
    if (!lost_tables.contains(table.relative_filename)) continue;
    ranges_.push_back({table.smallestkey, key_after(table.largestkey)});
  }
}

Status LostRanges::scan(const KeyRange& range, Visitor visit, Order order,
                        FunctionRef<Status(const KeyRange&, Visitor)> scan) const {
  KeyRange known = range;
  bool reaches_loss = false;
  for (const KeyRange& lost : ranges_) {
    if (lost.first >= range.limit || lost.limit <= range.first) continue;
    reaches_loss = true;
    if (order == Order::kAscending) {
      known.limit = std::min(known.limit, lost.first);
    } else {
      known.first = std::max(known.first, lost.limit);
    }
  }
  Step step = Step::kContinue;
  const auto note_step = [&](std::string_view key, std::string_view value) -> Result<Step> {
    return step = RSFS_TRY(visit(key, value));
  };
  if (known.first < known.limit) RSFS_TRY(scan(known, note_step));
  if (!reaches_loss || step == Step::kStop) return {};
  return error();
}

}  // namespace rsfs::meta
