#include "fs/tree/snapshots.hpp"

#include <algorithm>

#include "fs/tree/extent_map.hpp"

namespace rsfs::tree {
namespace {

using meta::Step;

// A batch is one transaction. It is small, because each record that is not in memory restarts it.
constexpr std::size_t kRecordsPerBatch = 128;
constexpr int kBatchesPerStep = 16;

Status add_snapshot(meta::Transaction& transaction, std::string_view name) {
  if (RSFS_TRY(transaction.get(meta::snapshot_key(name)))) {
    return fail(EEXIST,
                "a snapshot named '{}' exists already: choose another name, or delete that one",
                name);
  }
  meta::Timeline timeline = transaction.timeline();
  if (raw(timeline.current) + 1 >= 1U << meta::kGenerationBits) {
    return fail(EOVERFLOW, "the pool has used up its snapshot numbers");
  }
  transaction.put(meta::snapshot_key(name),
                  meta::encode(meta::Snapshot{timeline.current, Timestamp::now()}));
  timeline.snapshots.insert(std::exchange(timeline.current, successor(timeline.current)));
  transaction.set_timeline(std::move(timeline));
  return {};
}

Status drop_snapshot(meta::Transaction& transaction, std::string_view name) {
  const auto snapshot = RSFS_TRY(transaction.load<meta::Snapshot>(meta::snapshot_key(name)));
  if (!snapshot)
    return fail(ENOENT, "there is no snapshot named '{}': see rsfs snapshot list", name);
  meta::Timeline timeline = transaction.timeline();
  timeline.snapshots.erase(snapshot->generation);
  transaction.set_timeline(std::move(timeline));
  transaction.erase(meta::snapshot_key(name));
  transaction.put(meta::purge_key(snapshot->generation), "");
  return {};
}

Result<std::optional<Generation>> first_purge(const meta::Reader& reader) {
  std::optional<Generation> found;
  RSFS_TRY(
      reader.scan(meta::keys_of(meta::Table::kPurge), [&](std::string_view key, std::string_view) {
        found = Decoder(key.substr(1)).fixed<Generation>();
        return Step::kStop;
      }));
  return found;
}

// What a snapshot alone can have seen died after it, and no later than the next one.
meta::KeyRange deaths_after(Generation snapshot, const meta::Timeline& timeline) {
  const auto next = timeline.snapshots.upper_bound(snapshot);
  const Generation last = next == timeline.snapshots.end() ? timeline.current : *next;
  return {meta::death_key(successor(snapshot), ""), meta::death_key(successor(last), "")};
}

Status forget(meta::Transaction& transaction, const meta::PastKey& past) {
  if (past.key.front() == static_cast<char>(meta::Table::kExtent)) {
    return forget_extent(transaction, past.key, past.death);
  }
  meta::erase_history(transaction, past.key, past.death);
  return {};
}

}  // namespace

Result<std::vector<NamedSnapshot>> list_snapshots(const meta::Reader& reader) {
  std::vector<NamedSnapshot> all;
  const auto add = [&](std::string_view key, std::string_view value) -> Result<Step> {
    if (!meta::is_valid_name(key.substr(1))) return fail(EIO, "malformed snapshot name");
    all.push_back({std::string(key.substr(1)), RSFS_TRY(meta::decode<meta::Snapshot>(value))});
    return Step::kContinue;
  };
  RSFS_TRY(reader.scan(meta::keys_of(meta::Table::kSnapshot), add));
  std::ranges::sort(all, {}, [](const NamedSnapshot& each) { return each.snapshot.generation; });
  return all;
}

Status Snapshots::create(std::string_view name) {
  if (!meta::is_valid_name(name)) {
    return fail(
        EINVAL,
        "'{}' cannot name a snapshot: a name has 1 to 255 bytes and no slash, and is not . or ..",
        name);
  }
  RSFS_TRY(database_.run(meta::Intent::kGrow, [&](meta::Transaction& transaction) {
    return add_snapshot(transaction, name);
  }));
  return database_.commit();
}

Status Snapshots::remove(std::string_view name) {
  RSFS_TRY(database_.run(meta::Intent::kFree, [&](meta::Transaction& transaction) {
    transaction.on_finish([this] { may_have_purges_ = true; });
    return drop_snapshot(transaction, name);
  }));
  return database_.commit();
}

Result<bool> Snapshots::purge_some() {
  const Lock lock(purge_mutex_);
  const auto purge = [this](meta::Transaction& transaction) {
    purge_mutex_.assume_held();
    return purge_batch(transaction);
  };
  for (int batches = 0; batches < kBatchesPerStep; ++batches) {
    if (may_have_purges_) RSFS_TRY(database_.run(meta::Intent::kCleanUp, purge));
    if (!may_have_purges_) return batches > 0;
  }
  return true;
}

Status Snapshots::purge_batch(meta::Transaction& transaction) {
  const std::optional<Generation> snapshot = RSFS_TRY(first_purge(transaction));
  if (!snapshot) {
    may_have_purges_ = false;
    return {};
  }
  meta::KeyRange range = deaths_after(*snapshot, transaction.timeline());
  if (*snapshot == purging_) range.first = purge_position_;

  std::vector<std::string> unseen;
  std::size_t visited = 0;
  std::string position;
  RSFS_TRY(
      transaction.scan(range, [&](std::string_view key, std::string_view value) -> Result<Step> {
        const Generation death = RSFS_TRY(meta::parse_death_key(key)).death;
        if (!transaction.timeline().sees(RSFS_TRY(meta::birth_of(value)), death))
          unseen.emplace_back(key);
        if (++visited < kRecordsPerBatch) return Step::kContinue;
        position = meta::key_after(key);
        return Step::kStop;
      }));
  for (const std::string& key : unseen)
    RSFS_TRY(forget(transaction, RSFS_TRY(meta::parse_death_key(key))));
  if (position.empty()) transaction.erase(meta::purge_key(*snapshot));
  transaction.on_finish([this, snapshot, position] {
    purge_mutex_.assume_held();
    purging_ = *snapshot;
    purge_position_ = position;
  });
  return {};
}

}  // namespace rsfs::tree
