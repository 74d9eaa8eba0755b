#include "fs/meta/transaction.hpp"

#include "fs/meta/database.hpp"

namespace rsfs::meta {
namespace {

// Walks the changes of an overlay within a range, in either direction.
class OverlayCursor {
 public:
  OverlayCursor(const Overlay& overlay, const KeyRange& range, Order order)
      : changes_(overlay.changes()),
        range_(range),
        ascending_(order == Order::kAscending),
        position_(changes_.lower_bound(ascending_ ? range.first : range.limit)) {}

  [[nodiscard]] bool valid() const {
    return ascending_ ? position_ != changes_.end() && position_->first < range_.limit
                      : position_ != changes_.begin() && change().first >= range_.first;
  }
  [[nodiscard]] const Overlay::Changes::value_type& change() const {
    return ascending_ ? *position_ : *std::prev(position_);
  }
  void advance() { ascending_ ? ++position_ : --position_; }

 private:
  const Overlay::Changes& changes_;
  const KeyRange& range_;
  bool ascending_;
  Overlay::Changes::const_iterator position_;
};

// Visits the overlays' changes in step with a scan of the store. A newer change hides an older.
class Merger {
 public:
  Merger(const Overlay& newer, const Overlay& older, const KeyRange& range, Order order,
         Visitor visit)
      : newer_(newer, range, order), older_(older, range, order), order_(order), visit_(visit) {}

  // Visits the changes that come before a stored record, and then that, unless one hides it.
  Result<Step> visit_up_to(std::string_view key, std::string_view value) {
    while (const auto* change = next_change()) {
      if (comes_before(key, change->first)) break;
      const Step step = RSFS_TRY(visit_change(*change));
      if (step == Step::kStop || change->first == key) return note(step);
    }
    return note(RSFS_TRY(visit_(key, value)));
  }

  Status visit_rest() {
    for (const auto* change = next_change(); change != nullptr && !stopped_;
         change = next_change()) {
      note(RSFS_TRY(visit_change(*change)));
    }
    return {};
  }

 private:
  using Change = Overlay::Changes::value_type;

  [[nodiscard]] bool comes_before(std::string_view a, std::string_view b) const {
    return order_ == Order::kAscending ? a < b : a > b;
  }

  [[nodiscard]] const Change* next_change() const {
    if (!older_.valid()) return newer_.valid() ? &newer_.change() : nullptr;
    const bool older_first =
        !newer_.valid() || comes_before(older_.change().first, newer_.change().first);
    return older_first ? &older_.change() : &newer_.change();
  }

  Result<Step> visit_change(const Change& change) {
    for (OverlayCursor* cursor : {&newer_, &older_}) {
      if (cursor->valid() && cursor->change().first == change.first) cursor->advance();
    }
    if (!change.second.value) return Step::kContinue;
    return visit_(change.first, *change.second.value);
  }

  Step note(Step step) {
    stopped_ = step == Step::kStop;
    return step;
  }

  OverlayCursor newer_;
  OverlayCursor older_;
  Order order_;
  Visitor visit_;
  bool stopped_ = false;
};

}  // namespace

// The lock has moved into the Reader or the Transaction, where Clang cannot follow it. So each
// function below says that it is held.
Result<std::optional<std::string>> Reader::get(std::string_view key) const {
  if (frozen_) return database_->store_->get(key, frozen_);
  database_->mutex_.assume_held_shared();
  for (const Overlay* overlay : {&database_->open_, &database_->committing_}) {
    const auto change = overlay->changes().find(key);
    if (change != overlay->changes().end()) return change->second.value;
  }
  return get_stored(key);
}

Status Reader::scan(const KeyRange& range, Visitor visit, Order order) const {
  if (range.first >= range.limit) return {};
  if (frozen_) return database_->store_->scan(range, visit, order, frozen_);
  database_->mutex_.assume_held_shared();
  Merger merger(database_->open_, database_->committing_, range, order, visit);
  const auto visit_stored = [&](std::string_view key, std::string_view value) {
    return merger.visit_up_to(key, value);
  };
  RSFS_TRY(scan_stored(range, visit_stored, order));
  return merger.visit_rest();
}

Result<std::optional<std::string>> Reader::get_stored(std::string_view key) const {
  if (may_wait_) return database_->store_->get(key);
  auto value = database_->store_->get_from_memory(key);
  if (value.is(ErrorKind::kTryAgain) && !miss_) miss_ = Miss{{std::string(key), ""}};
  return value;
}

Status Reader::scan_stored(const KeyRange& range, Visitor visit, Order order) const {
  if (may_wait_) return database_->store_->scan(range, visit, order);
  std::size_t found = 0;
  const auto count = [&](std::string_view key, std::string_view value) {
    ++found;
    return visit(key, value);
  };
  Status scanned = database_->store_->scan_in_memory(range, count, order);
  if (scanned.is(ErrorKind::kTryAgain) && !miss_) miss_ = Miss{range, order, found};
  return scanned;
}

const Timeline& Reader::timeline() const {
  RSFS_ASSERT(!frozen_);  // A reader of the last commit holds no lock.
  database_->mutex_.assume_held_shared();
  return database_->timeline_;
}

bool Reader::has_private_snapshots() const { return database_->has_private_snapshots(); }

Result<std::int64_t> Reader::stored_file_count() const {
  constexpr std::uint64_t kMostFiles = 1ULL << kInodeBits;
  std::uint64_t count = 1;  // The root.
  if (const auto stored = RSFS_TRY(load<Number>(state_key(kFileCountState)))) {
    count = stored->value;
  } else if (const auto next = RSFS_TRY(load<Number>(state_key(kNextInodeState)))) {
    count += minus_or_zero(next->value, raw(kFirstFreeInode));
  }
  return static_cast<std::int64_t>(std::min(count, kMostFiles));
}

// Deleting what is newer than the snapshots may still move one record: its directory's, or its
// file's.
Status Transaction::check_history_fits() const {
  if (history_records_ <= 1 ||
      database_->segments_.allocator().metadata_fits(segment::Purpose::kChanges))
    return {};
  return fail(ErrorKind::kPoolFull, "the pool is full, and a snapshot holds what is being deleted");
}

Overlay& Transaction::overlay() {
  RSFS_ASSERT(exclusive_.owns_lock());
  database_->mutex_.assume_held();
  return database_->open_;
}

Transaction::~Transaction() {
  for (; !undo_.empty(); undo_.pop_back()) overlay().undo(std::move(undo_.back()));
}

void Transaction::put(std::string key, std::string value) {
  undo_.push_back(overlay().set(std::move(key), std::move(value)));
}

void Transaction::add(std::string key, std::string value) {
  undo_.push_back(overlay().set(std::move(key), std::move(value), true));
}

void Transaction::erase(std::string key) {
  undo_.push_back(overlay().set(std::move(key), std::nullopt));
}

void Transaction::add_reference(const SegmentRange& range, bool shared) {
  on_finish([&table = database_->segments_.table(), range, shared] {
    table.change_usage(range.segment,
                       [&](segment::Usage& usage) { usage.add(range.length, shared); });
  });
}

void Transaction::drop_reference(const SegmentRange& range) {
  on_finish([&table = database_->segments_.table(), range] {
    table.change_usage(range.segment, [&](segment::Usage& usage) { usage.drop(range.length); });
  });
}

void Transaction::on_finish(std::function<void()> action) {
  on_finish_.push_back(std::move(action));
}

void Transaction::set_timeline(Timeline timeline) {
  put(state_key(kGenerationState), encode(Number{raw(timeline.current)}));
  on_finish([database = database_, timeline = std::move(timeline)]() mutable {
    database->mutex_.assume_held();
    database->snapshot_count_ = timeline.snapshots.size();
    database->timeline_ = std::move(timeline);
  });
}

Result<InodeId> Transaction::new_inode() {
  RSFS_ASSERT(exclusive_.owns_lock());
  database_->mutex_.assume_held();
  InodeId& next = database_->next_inode_;
  if (raw(next) >= 1ULL << kInodeBits)
    return fail(ErrorKind::kPoolFull, "the pool has used up its inode numbers");
  return std::exchange(next, successor(next));
}

void Transaction::finish() {
  if (more_reserved_ != fewer_reserved_)
    database_->segments_.allocator().adjust_reserved(more_reserved_, fewer_reserved_);
  if (undo_.empty() && on_finish_.empty() && more_files_ == 0) return exclusive_.unlock();
  database_->file_count_ = std::max<std::int64_t>(database_->file_count_ + more_files_, 1);
  for (const std::function<void()>& action : on_finish_) action();
  overlay().settle(undo_);
  undo_.clear();
  database_->mutex_.assume_held();
  database_->note_change();
  exclusive_.unlock();
}

}  // namespace rsfs::meta
