#include "fs/mirror/spare_copies.hpp"

#include <algorithm>

#include "fs/mirror/frame.hpp"
#include "fs/mirror/log_copies.hpp"
#include "fs/pool/file_names.hpp"
#include "fs/pool/space.hpp"

namespace rsfs::mirror {
namespace {

Result<std::string> read_from_medium(disk::Disk& disk, const std::string& name) {
  disk.uncache(name);
  std::string bytes(std::min(RSFS_TRY(disk.size(name)), kMaxLogFrames * kBlockBytes), '\0');
  bytes.resize(RSFS_TRY(disk.read(name, 0, std::as_writable_bytes(std::span(bytes)))));
  return bytes;
}

}  // namespace

bool shed_copies(pool::Pool& pool, Log& log, const LogRecord& saved, std::size_t members) {
  const std::shared_ptr<const LogRecord> record = log.record();
  if (!record->sealed || record->id != saved.id || record->copies.size() <= members) return false;
  std::vector<pool::Room> holders = pool::find_placement(pool).rooms();
  std::erase_if(holders, [&](const pool::Room& room) {
    const auto copy = std::ranges::find(record->copies, room.member, &LogCopy::member);
    return copy == record->copies.end() || std::ranges::count(saved.copies, *copy) == 0;
  });
  if (holders.size() <= members) return false;

  std::set<MemberId> spare;
  std::size_t whole = 0;
  for (const pool::Room& holder : holders) {
    const auto is_whole = [&] {
      const Result<blocks::RepairCounts> counts = check_copies(pool, log, false, holder.member);
      return counts && counts->bytes_read > 0 && counts->bad_blocks == 0;
    };
    if (whole < members && is_whole()) {
      ++whole;
    } else {
      spare.insert(holder.member);
    }
  }
  if (whole < members) return false;

  std::vector<LogCopy> kept = record->copies;
  std::erase_if(kept, [&](const LogCopy& copy) { return spare.contains(copy.member); });
  log.set_copies(std::move(kept), log.progress().first);
  for (const LogCopy& copy : record->copies) {
    if (spare.contains(copy.member)) remove_copy(pool, record->id, copy);
  }
  pool::refresh_space(pool);
  return true;
}

void shed_parity(pool::Pool& pool, Log& log, std::uint64_t bytes) {
  const std::shared_ptr<const LogRecord> record = log.record();
  for (const LogCopy& copy : record->copies) {
    const pool::Member& member = pool.member(copy.member);
    if (!record->sealed || member.space().free_bytes >= bytes) continue;
    const auto cut = [name = pool::log_file(record->id, copy.serial),
                      size = record->frames * kBlockBytes](disk::Disk& disk) -> Status {
      if (RSFS_TRY(disk.size(name)) <= size) return {};
      RSFS_TRY(disk.truncate(name, size));
      return disk.sync(name);
    };
    const Result<blocks::RepairCounts> counts = check_copies(pool, log, false, copy.member);
    if (counts && counts->bad_blocks == 0 && member.submit_write(cut).wait())
      log.needs_repair = true;
  }
  pool::refresh_space(pool);
}

void shed_twins(pool::Pool& pool, const LogRecord& record) {
  std::map<MemberId, LogCopy> firsts;
  for (const LogCopy& copy : record.copies) {
    const auto [first, is_first] = firsts.emplace(copy.member, copy);
    if (is_first) continue;
    const auto are_equal =
        [a = pool::log_file(record.id, first->second.serial),
         b = pool::log_file(record.id, copy.serial)](disk::Disk& disk) -> Result<bool> {
      if (RSFS_TRY(read_from_medium(disk, a)) != RSFS_TRY(read_from_medium(disk, b))) return false;
      RSFS_TRY(disk.sync(a));  // A killed process may have left its end in the cache alone.
      return true;
    };
    const Result<bool> equal = pool.member(copy.member).submit_write(are_equal).wait();
    if (equal && *equal) remove_copy(pool, record.id, copy);
  }
}

}  // namespace rsfs::mirror
