#pragma once

// Snapshots. A versioned record starts with the generation that made it. When one that a snapshot
// sees is replaced or deleted, it moves to the history table; live lookups never go there.

#include "fs/meta/transaction.hpp"

namespace rsfs::meta {

template <typename Record>
struct Versioned {
  Generation birth{};
  Record record;

  void encode(Encoder& out) const { record.encode(out.varint(birth)); }
  static Versioned decode(Decoder& in) {
    const auto birth = in.varint<Generation>();
    return {birth, Record::decode(in)};
  }
};

// The versioned records as one snapshot sees them, or with kLive as they are.
class View {
 public:
  View(const Reader& reader, Generation snapshot) : reader_(reader), snapshot_(snapshot) {}

  template <typename Record>
  Result<std::optional<Record>> get(std::string_view key) const {
    const auto bytes = RSFS_TRY(get_bytes(key));
    if (!bytes) return std::nullopt;
    return RSFS_TRY(decode<Versioned<Record>>(*bytes)).record;
  }

  // Visits in order of key. The visitor must not change records.
  template <typename Record>
  Status scan(const KeyRange& range,
              FunctionRef<Result<Step>(std::string_view key, Record record)> visit) const {
    return scan_bytes(range, [&](std::string_view key, std::string_view value) -> Result<Step> {
      return visit(key, RSFS_TRY(decode<Versioned<Record>>(value)).record);
    });
  }

  // These give a record's bytes with its birth in front.
  Result<std::optional<std::string>> get_bytes(std::string_view key) const;
  Status scan_bytes(const KeyRange& range, Visitor visit, Order order = Order::kAscending) const;

 private:
  const Reader& reader_;
  Generation snapshot_;
};

// Moves the live version of `key` to history, if there is one and a snapshot sees it.
Status preserve(Transaction& transaction, std::string_view key);

template <typename Record>
std::string encode_born_now(const Transaction& transaction, const Record& record) {
  Encoder out;
  record.encode(out.varint(transaction.timeline().current));
  return out.take();
}

// Adds a record whose key is known to be unused.
template <typename Record>
// NOLINTNEXTLINE(performance-unnecessary-value-param): it misses a move in a template.
void insert(Transaction& transaction, std::string key, const Record& record) {
  transaction.add(std::move(key), encode_born_now(transaction, record));
}

// Adds or replaces a record. Extents have back-references, and go through tree/extent_map.hpp.
template <typename Record>
// NOLINTNEXTLINE(performance-unnecessary-value-param): it misses a move in a template.
Status update(Transaction& transaction, std::string key, const Record& record) {
  RSFS_TRY(preserve(transaction, key));
  transaction.put(std::move(key), encode_born_now(transaction, record));
  return {};
}

Status remove(Transaction& transaction, std::string key);

// The history table and its index, kept in step. `value` has its birth in front.
void put_history(Transaction& transaction, std::string_view key, Generation death,
                 std::string value);
void erase_history(Transaction& transaction, std::string_view key, Generation death);

// The key of the record, and its death, from a key of the history table or of its index.
struct PastKey {
  std::string_view key;
  Generation death{};
};
Result<PastKey> parse_history_key(std::string_view key);
Result<PastKey> parse_death_key(std::string_view key);

// The generation in front of a versioned record.
Result<Generation> birth_of(std::string_view value);

}  // namespace rsfs::meta
