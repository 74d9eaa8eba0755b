#include "fs/meta/versions.hpp"

#include <deque>

namespace rsfs::meta {
namespace {

// Live records that a snapshot sees, in the order of the scan.
using SeenRecords = std::deque<std::pair<std::string, std::string>>;

std::string in_history(std::string_view key) {
  return static_cast<char>(Table::kHistory) + std::string(key);
}

// Cuts off the part of `range` that a scan has been through once it is at `key`, and gives that
// part. No key is the start of another, so this also cuts history, whose keys end in a generation.
KeyRange cut_through(KeyRange& range, std::string_view key, Order order) {
  KeyRange part = range;
  if (order == Order::kAscending) {
    part.limit = range.first = keys_with_prefix(key).limit;
  } else {
    part.first = range.limit = key;
  }
  return part;
}

// Visits the records of history within `part` that the snapshot sees, and `live` between them.
Result<Step> merge_with_history(const Reader& reader, Generation snapshot, const KeyRange& part,
                                SeenRecords live, Visitor visit, Order order) {
  Step step = Step::kContinue;
  const auto visit_live_before = [&](std::optional<std::string_view> key) -> Status {
    for (; step == Step::kContinue && !live.empty(); live.pop_front()) {
      if (key && (live.front().first < *key) != (order == Order::kAscending)) break;
      step = RSFS_TRY(visit(live.front().first, live.front().second));
    }
    return {};
  };
  const auto visit_past = [&](std::string_view key, std::string_view value) -> Result<Step> {
    const PastKey past = RSFS_TRY(parse_history_key(key));
    if (past.key < part.first || past.key >= part.limit) return step;
    RSFS_TRY(visit_live_before(past.key));
    const bool is_seen = past.death > snapshot && RSFS_TRY(birth_of(value)) <= snapshot;
    if (is_seen && step == Step::kContinue) step = RSFS_TRY(visit(past.key, value));
    return step;
  };
  RSFS_TRY(reader.scan({in_history(part.first), in_history(part.limit)}, visit_past, order));
  RSFS_TRY(visit_live_before(std::nullopt));
  return step;
}

}  // namespace

Result<std::optional<std::string>> View::get_bytes(std::string_view key) const {
  std::optional<std::string> live = RSFS_TRY(reader_.get(key));
  if (snapshot_ == kLive || (live && RSFS_TRY(birth_of(*live)) <= snapshot_)) return live;
  // Of the versions that died after the snapshot, only the first can have been born before it.
  std::optional<std::string> past;
  const auto visit = [&](std::string_view, std::string_view value) -> Result<Step> {
    if (RSFS_TRY(birth_of(value)) <= snapshot_) past = value;
    return Step::kStop;
  };
  RSFS_TRY(reader_.scan(
      {history_key(key, successor(snapshot_)), keys_with_prefix(in_history(key)).limit}, visit));
  return past;
}

// Takes a few live records at a time, and then the history between them. So neither table is read
// much further than the visitor goes.
Status View::scan_bytes(const KeyRange& range, Visitor visit, Order order) const {
  if (snapshot_ == kLive) return reader_.scan(range, visit, order);
  constexpr std::size_t kLargestBatch = 256;
  KeyRange rest = range;
  for (std::size_t batch = 4;; batch = std::min(2 * batch, kLargestBatch)) {
    SeenRecords live;
    std::string last_key;
    std::size_t left = batch;
    const auto collect = [&](std::string_view key, std::string_view value) -> Result<Step> {
      if (RSFS_TRY(birth_of(value)) <= snapshot_) live.emplace_back(key, value);
      if (--left > 0) return Step::kContinue;
      last_key = key;
      return Step::kStop;
    };
    RSFS_TRY(reader_.scan(rest, collect, order));
    const KeyRange part = left > 0 ? rest : cut_through(rest, last_key, order);
    const Step step =
        RSFS_TRY(merge_with_history(reader_, snapshot_, part, std::move(live), visit, order));
    if (step == Step::kStop || left > 0) return {};
  }
}

Status preserve(Transaction& transaction, std::string_view key) {
  const Timeline& timeline = transaction.timeline();
  if (timeline.snapshots.empty()) return {};
  std::optional<std::string> value = RSFS_TRY(transaction.get(key));
  if (value && timeline.sees(RSFS_TRY(birth_of(*value)), timeline.current)) {
    put_history(transaction, key, timeline.current, std::move(*value));
  }
  return {};
}

Status remove(Transaction& transaction, std::string key) {
  RSFS_TRY(preserve(transaction, key));
  transaction.erase(std::move(key));
  return {};
}

void put_history(Transaction& transaction, std::string_view key, Generation death,
                 std::string value) {
  transaction.note_history();
  transaction.put(death_key(death, key), encode(Number{Decoder(value).varint()}));
  transaction.put(history_key(key, death), std::move(value));
}

void erase_history(Transaction& transaction, std::string_view key, Generation death) {
  transaction.erase(death_key(death, key));
  transaction.erase(history_key(key, death));
}

Result<PastKey> parse_history_key(std::string_view key) {
  Decoder in(key);
  in.raw(1);
  in.require(key.size() > 1 + sizeof(Generation));
  const PastKey past{in.raw(key.size() - 1 - sizeof(Generation)), in.fixed<Generation>()};
  return in.finish(past, "key in history");
}

Result<PastKey> parse_death_key(std::string_view key) {
  Decoder in(key);
  in.raw(1);
  const auto death = in.fixed<Generation>();
  const PastKey past{in.rest(), death};
  in.require(!past.key.empty());
  return in.finish(past, "key in the index of history");
}

Result<Generation> birth_of(std::string_view value) {
  Decoder in(value);
  const auto birth = in.varint<Generation>();
  return in.finish(birth, "metadata record");
}

}  // namespace rsfs::meta
