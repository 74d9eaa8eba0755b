#include "fs/meta/versions.hpp"

namespace rsfs::meta {
namespace {

using Found = std::optional<std::pair<std::string, std::string>>;

std::string in_history(std::string_view key) {
  return static_cast<char>(Table::kHistory) + std::string(key);
}

// The part of `range` that a scan has yet to reach, once it has been at `key`. No key is the
// start of another, so this holds for the keys with a death after them too.
void step_past(KeyRange& range, const std::string& key, Order order) {
  if (order == Order::kAscending) {
    range.first = keys_with_prefix(key).limit;
  } else {
    range.limit = key;
  }
}

// The first record in history that the snapshot sees.
Result<Found> first_in_history(const Reader& reader, Generation snapshot, const KeyRange& range,
                               Order order) {
  Found found;
  const auto visit = [&](std::string_view key, std::string_view value) -> Result<Step> {
    const PastKey past = RSFS_TRY(parse_history_key(key));
    if (past.key < range.first || past.key >= range.limit) return Step::kContinue;
    if (past.death <= snapshot || RSFS_TRY(birth_of(value)) > snapshot) return Step::kContinue;
    found.emplace(past.key, value);
    return Step::kStop;
  };
  RSFS_TRY(reader.scan({in_history(range.first), in_history(range.limit)}, visit, order));
  return found;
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

// Goes from one record in history to the next, visiting the live ones between them.
Status View::scan_bytes(const KeyRange& range, Visitor visit, Order order) const {
  if (snapshot_ == kLive) return reader_.scan(range, visit, order);
  Step step = Step::kContinue;
  const auto visit_live = [&](std::string_view key, std::string_view value) -> Result<Step> {
    if (RSFS_TRY(birth_of(value)) <= snapshot_) step = RSFS_TRY(visit(key, value));
    return step;
  };
  for (KeyRange rest = range; step == Step::kContinue;) {
    const Found past = RSFS_TRY(first_in_history(reader_, snapshot_, rest, order));
    KeyRange before = rest;
    if (past)
      step_past(before, past->first,
                order == Order::kAscending ? Order::kDescending : Order::kAscending);
    RSFS_TRY(reader_.scan(before, visit_live, order));
    if (!past || step == Step::kStop) break;
    step = RSFS_TRY(visit(past->first, past->second));
    step_past(rest, past->first, order);
  }
  return {};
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
