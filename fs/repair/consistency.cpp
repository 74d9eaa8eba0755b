#include "fs/repair/consistency.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "fs/repair/name_tally.hpp"
#include "fs/tree/extent_map.hpp"
#include "fs/tree/reservations.hpp"
#include "fs/tree/snapshots.hpp"

namespace rsfs::repair {
namespace {

using meta::Table;
using meta::Versioned;

// Where each record of one table has its partner in another, equal counts show that the other has
// nothing more.
class ConsistencyChecker {
 public:
  ConsistencyChecker(const meta::Reader& reader, std::string start,
                     FunctionRef<Status(std::string)> save, jobs::JobContext& job)
      : reader_(reader),
        live_(reader, meta::kLive),
        start_(std::move(start)),
        save_(save),
        job_(job) {}

  Result<Consistency> run() {
    // These three make lookups, and go in the order of their keys, so that a key is a position.
    RSFS_TRY(check_extents());
    RSFS_TRY(check_history());
    RSFS_TRY(check_listings());
    RSFS_TRY(check_xattrs());
    const std::uint64_t files = RSFS_TRY(check_inodes());
    if (tally_.choose_suspects()) RSFS_TRY(find_wrong_links());
    RSFS_TRY(check_segments());
    return Consistency{std::move(problems_), static_cast<std::int64_t>(files)};
  }

 private:
  using Visit = FunctionRef<Status(std::string_view key, std::string_view value)>;
  using Finish = FunctionRef<void(InodeId id, const meta::Inode& inode)>;

  template <typename... Args>
  void expect(bool holds, fmt::format_string<Args...> format, Args&&... args) {
    if (!holds && problems_.size() < 100)
      problems_.push_back(fmt::format(format, std::forward<Args>(args)...));
  }

  // Gives the number of records.
  Result<std::uint64_t> scan(const meta::KeyRange& keys, Visit visit) {
    std::uint64_t count = 0;
    RSFS_TRY(
        reader_.scan(keys, [&](std::string_view key, std::string_view value) -> Result<meta::Step> {
          RSFS_TRY(job_.rest_if_due());
          RSFS_TRY(visit(key, value));
          ++count;
          return meta::Step::kContinue;
        }));
    return count;
  }

  // Whether the record at `key` has its partner in another table. Records before `start_` were
  // looked up before the check was interrupted.
  Result<bool> has_partner(std::string_view key, FunctionRef<Result<bool>()> look_up) {
    constexpr std::uint64_t kLookupsPerSave = 256;
    if (key < start_) return true;
    if (++lookups_ % kLookupsPerSave == 0 && problems_.empty()) RSFS_TRY(save_(std::string(key)));
    return look_up();
  }

  Result<bool> has_partner(std::string_view key, const std::string& partner,
                           const std::string& value) {
    return has_partner(key,
                       [&]() -> Result<bool> { return RSFS_TRY(reader_.get(partner)) == value; });
  }

  Result<std::uint64_t> count(Table table) {
    return scan(meta::keys_of(table), [](std::string_view, std::string_view) { return Status(); });
  }

  // Visits a table's records, and after those of each inode, that inode. Gives the number of
  // inodes.
  Result<std::uint64_t> scan_by_inode(Table table, Visit visit, Finish finish) {
    std::uint64_t inodes = 0;
    std::optional<InodeId> current;
    const auto close = [&]() -> Status {
      if (!current) return {};
      const auto inode = RSFS_TRY(live_.get<meta::Inode>(meta::inode_key(*current)));
      expect(inode.has_value(), "inode {} has records, and does not exist", raw(*current));
      finish(*current, inode.value_or(meta::Inode()));
      ++inodes;
      return {};
    };
    RSFS_TRY(
        scan(meta::keys_of(table), [&](std::string_view key, std::string_view value) -> Status {
          if (meta::inode_in(key) != current) RSFS_TRY(close());
          current = meta::inode_in(key);
          return visit(key, value);
        }));
    RSFS_TRY(close());
    return inodes;
  }

  Status check_listings() {
    struct {
      std::uint64_t names = 0;
      std::uint64_t directories = 0;
      std::uint64_t last_cookie = 0;
    } seen;
    std::uint64_t listings = 0;
    const auto visit = [&](std::string_view key, std::string_view value) -> Status {
      const meta::Listing listing = RSFS_TRY(meta::decode<Versioned<meta::Listing>>(value)).record;
      const InodeId directory = meta::inode_in(key);
      seen.last_cookie = meta::number_in(key);
      const auto has_entry = [&]() -> Result<bool> {
        const auto entry =
            RSFS_TRY(live_.get<meta::Entry>(meta::entry_key(directory, listing.name)));
        return entry && entry->inode == listing.inode && entry->cookie == seen.last_cookie;
      };
      expect(RSFS_TRY(has_partner(key, has_entry)),
             "'{}' is listed in directory {}, but cannot be looked up", listing.name,
             raw(directory));
      tally_.add_name(directory, listing);
      ++listings;
      ++seen.names;
      if (S_ISDIR(listing.type)) ++seen.directories;
      return {};
    };
    filled_directories_ =
        RSFS_TRY(scan_by_inode(Table::kListing, visit, [&](InodeId id, const meta::Inode& inode) {
          expect(S_ISDIR(inode.mode) && inode.size == seen.names &&
                     inode.links == 2 + seen.directories && inode.next_cookie > seen.last_cookie,
                 "directory {} does not count its {} entries rightly", raw(id), seen.names);
          seen = {};
        }));
    expect(RSFS_TRY(count(Table::kEntry)) == listings,
           "the names and the listings differ in number");
    return {};
  }

  Status check_xattrs() {
    std::uint64_t seen = 0;
    const auto visit = [&](std::string_view, std::string_view value) -> Status {
      RSFS_TRY(meta::decode<Versioned<meta::Xattr>>(value));
      ++seen;
      return {};
    };
    inodes_with_xattrs_ =
        RSFS_TRY(scan_by_inode(Table::kXattr, visit, [&](InodeId id, const meta::Inode& inode) {
          expect(inode.xattrs == std::exchange(seen, 0),
                 "inode {} does not count its xattrs rightly", raw(id));
        }));
    return {};
  }

  // `position` is the key under which the extent is stored, live or in history.
  Result<tree::Mapping> check_extent(std::string_view position, std::string_view key,
                                     std::string_view value, Generation death) {
    const tree::Mapping extent = RSFS_TRY(tree::decode_mapping(key, value));
    const meta::BackReference reference{extent.range, meta::inode_in(key), extent.file_offset,
                                        death};
    expect(RSFS_TRY(has_partner(position, reference.key(), reference.value())),
           "the extent of inode {} at {} lacks its back-reference", raw(reference.inode),
           reference.file_offset);
    ++extents_;
    return extent;
  }

  Status check_extents() {
    std::uint64_t mapped = 0;
    std::uint64_t end = 0;
    const auto visit = [&](std::string_view key, std::string_view value) -> Status {
      const tree::Mapping extent = RSFS_TRY(check_extent(key, key, value, meta::kLive));
      expect(extent.file_offset >= end, "extents of inode {} overlap", raw(meta::inode_in(key)));
      end = extent.file_end();
      mapped += extent.range.length;
      return {};
    };
    filled_files_ =
        RSFS_TRY(scan_by_inode(Table::kExtent, visit, [&](InodeId id, const meta::Inode& inode) {
          expect(S_ISREG(inode.mode) && inode.mapped_bytes == mapped && inode.size >= end,
                 "the size of inode {} does not match its extents", raw(id));
          mapped = end = 0;
        }));
    return {};
  }

  Status check_reservations(InodeId id, const meta::Inode& inode) {
    std::uint64_t bytes = 0;
    const auto visit = [&](std::string_view key, std::string_view value) -> Status {
      bytes += RSFS_TRY(tree::decode_reservation(key, value)).length();
      return {};
    };
    RSFS_TRY(scan(meta::keys_of(Table::kReservation, id), visit));
    expect(bytes == inode.reserved_bytes, "inode {} does not count its reserved bytes rightly",
           raw(id));
    return {};
  }

  // Gives their number.
  Result<std::uint64_t> check_inodes() {
    const auto next = RSFS_TRY(reader_.load<meta::Number>(meta::state_key(meta::kNextInodeState)));
    std::uint64_t orphans = 0;
    const std::uint64_t inodes = RSFS_TRY(scan(
        meta::keys_of(Table::kInode), [&](std::string_view key, std::string_view value) -> Status {
          const InodeId id = meta::inode_in(key);
          const meta::Inode inode = RSFS_TRY(meta::decode<Versioned<meta::Inode>>(value)).record;
          expect(next && raw(id) < next->value,
                 "inode {} has a number that would be given out again", raw(id));
          tally_.add_inode(id, inode);
          if (S_ISDIR(inode.mode)) RSFS_TRY(check_directory(id, inode));
          if (S_ISDIR(inode.mode) && inode.size > 0) --filled_directories_;
          if (inode.xattrs > 0) --inodes_with_xattrs_;
          if (inode.mapped_bytes > 0) --filled_files_;
          if (inode.reserved_bytes > 0) RSFS_TRY(check_reservations(id, inode));
          if (inode.links > 0) return {};
          ++orphans;
          expect(RSFS_TRY(reader_.get(meta::orphan_key(id))).has_value(),
                 "inode {} has no links, and is no orphan", raw(id));
          return {};
        }));
    expect(RSFS_TRY(reader_.get(meta::inode_key(meta::kRootInode))).has_value(),
           "the root directory is missing");

    expect(RSFS_TRY(count(Table::kOrphan)) == orphans,
           "the orphans and the inodes without links differ in number");
    expect(filled_directories_ == 0, "some directory counts entries, and has none");
    expect(inodes_with_xattrs_ == 0, "some inode counts xattrs, and has none");
    expect(filled_files_ == 0, "some file counts bytes, and has no extents");
    return inodes;
  }

  // Every file is in a directory, so it is enough that no directory is its own ancestor. In such a
  // circle, the one with the lowest number has only higher ones above it.
  Status check_directory(InodeId id, const meta::Inode& inode) {
    expect(inode.size > 0 || inode.links == 2 || inode.links == 0,
           "empty directory {} counts {} links", raw(id), inode.links);
    if (id == meta::kRootInode || inode.links == 0) return {};
    std::set<InodeId> ancestors;
    InodeId above = inode.parent;
    while (above > id && ancestors.insert(above).second) {
      const auto next = RSFS_TRY(live_.get<meta::Inode>(meta::inode_key(above)));
      if (next) above = next->parent;
    }
    expect(above != id, "directory {} cannot be reached from the root", raw(id));
    return {};
  }

  // Counts the names of the tally's suspects one by one.
  Status find_wrong_links() {
    std::multiset<NameTally::Name> names;
    RSFS_TRY(scan(meta::keys_of(Table::kListing),
                  [&](std::string_view key, std::string_view value) -> Status {
                    const meta::Listing listing =
                        RSFS_TRY(meta::decode<Versioned<meta::Listing>>(value)).record;
                    if (tally_.is_suspect(listing.inode))
                      names.insert(NameTally::name_of(meta::inode_in(key), listing));
                    return {};
                  }));
    RSFS_TRY(scan(
        meta::keys_of(Table::kInode), [&](std::string_view key, std::string_view value) -> Status {
          const InodeId id = meta::inode_in(key);
          if (!tally_.is_suspect(id)) return {};
          const meta::Inode inode = RSFS_TRY(meta::decode<Versioned<meta::Inode>>(value)).record;
          const std::size_t found = names.erase(NameTally::name_of(id, inode));
          if (found == NameTally::count_names(id, inode)) return {};
          expect(S_ISDIR(inode.mode), "inode {} has {} names, and counts {}", raw(id), found,
                 inode.links);
          expect(!S_ISDIR(inode.mode), "directory {} is not in its parent alone", raw(id));
          return {};
        }));
    expect(names.empty(),
           "some names lead to no inode of their type, or to a directory with another parent");
    return {};
  }

  Status check_history() {
    meta::Timeline timeline;
    for (const tree::NamedSnapshot& each : RSFS_TRY(tree::list_snapshots(reader_))) {
      timeline.snapshots.insert(each.snapshot.generation);
    }
    const bool purging = RSFS_TRY(count(Table::kPurge)) > 0;
    const auto visit = [&](std::string_view key, std::string_view value) -> Status {
      const meta::PastKey past = RSFS_TRY(meta::parse_history_key(key));
      const Generation birth = RSFS_TRY(meta::birth_of(value));
      const std::uint64_t inode = raw(meta::inode_in(past.key));
      expect(RSFS_TRY(has_partner(key, meta::death_key(past.death, past.key),
                                  meta::encode(meta::Number{raw(birth)}))),
             "a past record of inode {} is not in the index of history", inode);
      expect(purging || timeline.sees(birth, past.death),
             "no snapshot sees a past record of inode {}", inode);
      if (past.key.front() == static_cast<char>(Table::kExtent))
        RSFS_TRY(check_extent(key, past.key, value, past.death));
      return {};
    };
    const std::uint64_t records = RSFS_TRY(scan(meta::keys_of(Table::kHistory), visit));
    expect(RSFS_TRY(count(Table::kDeath)) == records, "history and its index differ in number");
    return {};
  }

  Status check_segments() {
    std::uint64_t references = 0;
    const auto visit = [&](std::string_view key, std::string_view value) -> Status {
      const SegmentId id = RSFS_TRY(segment::parse_segment_key(key)).segment;
      const segment::SegmentRecord record = RSFS_TRY(segment::SegmentRecord::decode(value));
      const auto found =
          RSFS_TRY(tree::find_back_references(reader_, meta::BackReference::keys_within(id)));
      const tree::Coverage coverage = tree::coverage_of(found);
      const segment::Usage& usage = record.usage;
      references += found.size();
      expect(coverage.end <=
                 (record.open ? record.open->bytes : record.rows * record.layout.row_bytes()),
             "an extent points past the end of segment {:016x}", raw(id));
      expect(usage.referenced_bytes == coverage.referenced_bytes &&
                 (usage.exact ? usage.live_bytes == coverage.live_bytes
                              : usage.live_bytes >= coverage.live_bytes),
             "segment {:016x} does not count its live bytes rightly", raw(id));
      return {};
    };
    RSFS_TRY(scan(
        meta::keys_with_prefix(Encoder().fixed(segment::SegmentTableKey::kSegment).take()), visit));
    const std::uint64_t all = RSFS_TRY(count(Table::kBackReference));
    expect(all == references, "some extents are in segments that do not exist");
    expect(all == extents_, "the extents and the back-references differ in number");
    return {};
  }

  const meta::Reader& reader_;
  const meta::View live_;
  const std::string start_;
  const FunctionRef<Status(std::string)> save_;
  jobs::JobContext& job_;
  std::vector<std::string> problems_;
  NameTally tally_;
  std::uint64_t lookups_ = 0;
  std::uint64_t extents_ = 0;
  // Counted up from their records, and then down from their inodes.
  std::uint64_t filled_directories_ = 0;
  std::uint64_t inodes_with_xattrs_ = 0;
  std::uint64_t filled_files_ = 0;
};

}  // namespace

Result<Consistency> check_consistency(const meta::Reader& reader, std::string start,
                                      FunctionRef<Status(std::string)> save,
                                      jobs::JobContext& job) {
  return ConsistencyChecker(reader, std::move(start), save, job).run();
}

}  // namespace rsfs::repair
