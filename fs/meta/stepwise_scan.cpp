#include "fs/meta/stepwise_scan.hpp"

#include "fs/meta/versions.hpp"

namespace rsfs::meta {
namespace {

constexpr std::size_t kRecordsPerStep = 512;

using RecordCopies = std::vector<std::pair<std::string, std::string>>;

Result<RecordCopies> copy_first(const Reader& reader, const KeyRange& range, Generation snapshot) {
  RecordCopies records;
  const auto copy = [&](std::string_view key, std::string_view value) {
    records.emplace_back(key, value);
    return records.size() < kRecordsPerStep ? Step::kContinue : Step::kStop;
  };
  RSFS_TRY(View(reader, snapshot).scan_bytes(range, copy));
  return records;
}

}  // namespace

Status scan_stepwise(Database& database, KeyRange range, Visitor visit, Generation snapshot) {
  while (true) {
    const RecordCopies records = RSFS_TRY(database.read(copy_first, range, snapshot));
    for (const auto& [key, value] : records) {
      if (RSFS_TRY(visit(key, value)) == Step::kStop) return {};
    }
    if (records.size() < kRecordsPerStep) return {};
    range.first = key_after(records.back().first);
  }
}

}  // namespace rsfs::meta
