#include "fs/tree/reservations.hpp"

#include <algorithm>

#include "fs/tree/extent_map.hpp"

namespace rsfs::tree {
namespace {

// The first `most` reservations that touch the range, whole and in order.
Result<std::vector<ByteRange>> find_reserved(const meta::Reader& reader, NodeId file,
                                             ByteRange range, std::size_t most) {
  std::vector<ByteRange> found;
  const auto add = [&](std::string_view key, std::string_view value) -> Result<meta::Step> {
    const ByteRange reserved = RSFS_TRY(decode_reservation(key, value));
    if (reserved.first < range.limit) found.push_back(reserved);
    return reserved.limit < range.limit && found.size() < most ? meta::Step::kContinue
                                                               : meta::Step::kStop;
  };
  meta::KeyRange keys = meta::keys_of(meta::Table::kReservation, inode_of(file));
  keys.first = meta::reservation_key(inode_of(file), range.first + 1);
  if (range.first < range.limit) RSFS_TRY(reader.scan(keys, add));
  return found;
}

void put(meta::Transaction& transaction, NodeId file, ByteRange range) {
  transaction.put(meta::reservation_key(inode_of(file), range.limit),
                  meta::encode(meta::Number{range.length()}));
}

Result<std::vector<std::string>> first_keys(const meta::Reader& reader, const meta::KeyRange& keys,
                                            std::size_t most) {
  std::vector<std::string> found;
  RSFS_TRY(reader.scan(keys, [&](std::string_view key, std::string_view) {
    found.emplace_back(key);
    return found.size() < most ? meta::Step::kContinue : meta::Step::kStop;
  }));
  return found;
}

Status erase_all(meta::Database& database, const meta::KeyRange& keys) {
  const auto step = [&](meta::Transaction& transaction) -> Result<bool> {
    const auto some = RSFS_TRY(first_keys(transaction, keys, kExtentsPerTransaction));
    for (const std::string& key : some) transaction.erase(key);
    return some.empty();
  };
  while (!RSFS_TRY(database.run(meta::Intent::kCleanUp, step))) {
  }
  return {};
}

}  // namespace

Result<ByteRange> decode_reservation(std::string_view key, std::string_view value) {
  const std::uint64_t length = RSFS_TRY(meta::decode<meta::Number>(value)).value;
  const std::uint64_t end = meta::number_in(key);
  if (length == 0 || length > end || end > meta::kMaxFileBytes)
    return fail(EIO, "malformed reservation");
  return ByteRange{end - length, end};
}

Result<std::uint64_t> count_reserved(meta::Database& database, NodeId file, ByteRange range) {
  std::uint64_t bytes = 0;
  if (RSFS_TRY(database.read(load_inode, file)).reserved_bytes == 0) return bytes;
  while (true) {
    const auto found = RSFS_TRY(database.read(find_reserved, file, range, kExtentsPerTransaction));
    for (const ByteRange& reserved : found) bytes += reserved.overlap(range);
    if (found.size() < kExtentsPerTransaction) return bytes;
    range.first = found.back().limit;
  }
}

Result<std::uint64_t> reach_reserved(const meta::Reader& reader, NodeId file,
                                     const meta::Inode& inode, ByteRange range) {
  if (inode.reserved_bytes == 0) return range.limit;
  const auto found = RSFS_TRY(find_reserved(reader, file, range, kExtentsPerTransaction));
  return found.size() < kExtentsPerTransaction ? range.limit
                                               : std::min(range.limit, found.back().limit);
}

Status reserve(meta::Transaction& transaction, NodeId file, meta::Inode& inode, ByteRange hole) {
  // A file that is allocated in steps keeps one record.
  const std::string before = meta::reservation_key(inode_of(file), hole.first);
  if (const auto value = RSFS_TRY(transaction.get(before)); value && inode.reserved_bytes > 0)
    hole.first = RSFS_TRY(decode_reservation(before, *value)).first;
  RSFS_TRY(unreserve(transaction, file, inode, hole));
  put(transaction, file, hole);
  inode.reserved_bytes += hole.length();
  transaction.count_reserved(hole.length(), 0);
  return {};
}

Status unreserve(meta::Transaction& transaction, NodeId file, meta::Inode& inode, ByteRange range) {
  if (inode.reserved_bytes == 0) return {};
  for (const ByteRange& old : RSFS_TRY(find_reserved(transaction, file, range, SIZE_MAX))) {
    transaction.erase(meta::reservation_key(inode_of(file), old.limit));
    if (old.first < range.first) put(transaction, file, {old.first, range.first});
    if (old.limit > range.limit) put(transaction, file, {range.limit, old.limit});
    const std::uint64_t freed = std::min(old.overlap(range), inode.reserved_bytes);
    inode.reserved_bytes -= freed;
    transaction.count_reserved(0, freed);
  }
  return {};
}

// Release 1.0.0 drops `reserved_bytes` when it changes a file, and leaves the records.
Status load_reservations(meta::Database& database, segment::Allocator& allocator, bool may_write) {
  Status outcome;
  for (meta::KeyRange keys = meta::keys_of(meta::Table::kReservation);;) {
    const auto first = RSFS_TRY(database.read(first_keys, keys, std::size_t{1}));
    if (first.empty()) return outcome;
    const InodeId id = meta::inode_in(first.front());
    const meta::KeyRange own = meta::keys_of(meta::Table::kReservation, id);
    const Result<meta::Inode> inode = database.read(load_inode, node_id(id));
    if (!inode && inode.code() != ESTALE) {
      outcome = inode.error();
    } else if (inode && inode->reserved_bytes > 0) {
      allocator.adjust_reserved(inode->reserved_bytes, 0);
    } else if (may_write) {
      if (Status erased = erase_all(database, own); !erased) outcome = erased;
    }
    keys.first = std::max(own.limit, meta::key_after(first.front()));
  }
}

}  // namespace rsfs::tree
