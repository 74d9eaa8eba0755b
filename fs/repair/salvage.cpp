#include "fs/repair/salvage.hpp"

#include <algorithm>

#include "fs/pool/file_names.hpp"
#include "fs/pool/probe.hpp"

namespace rsfs::repair {
namespace {

// Directories that are read as if they were members, under ids that no superblock gives out.
class OldDisks {
 public:
  explicit OldDisks(pool::Pool& pool) : pool_(pool) {}
  OldDisks(const OldDisks&) = delete;
  OldDisks& operator=(const OldDisks&) = delete;
  ~OldDisks() {
    for (pool::Member* member : members_) member->set(pool::Member::State::kMissing, nullptr, "");
    pool::close_directories(probes_, pool_.options());
  }

  Status open(const std::vector<std::string>& paths) {
    pool::Options options = pool_.options();
    options.read_only = true;
    probes_ = pool::open_directories(paths, pool_.members().size(), options, options.dead_after);
    pool::lock_and_read(probes_, options);
    static std::atomic<std::uint32_t> ids_used = 0;  // Two scrubs may each have old disks open.
    for (const pool::Probe& probe : probes_) {
      RSFS_TRY(check(probe));
      const auto id = static_cast<MemberId>(UINT32_MAX - ids_used++);
      members_.push_back(&pool_.member(id));
      members_.back()->set(pool::Member::State::kUnlabelled, probe.queue, "it is only read");
    }
    return {};
  }

  [[nodiscard]] std::optional<MemberId> holder_of(SegmentId segment, std::uint32_t shard) const {
    for (const pool::Member* member : members_) {
      if (member->size_of(pool::shard_file(segment, shard))) return member->id();
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] Status check(const pool::Probe& probe) const {
    if (probe.status.is(ErrorKind::kLocked)) {
      return fail(EBUSY, "{} is a member of a pool that is open: give a disk that was replaced",
                  probe.path);
    }
    RSFS_TRY(probe.status);
    const pool::Label* label = probe.contents.latest();
    const std::optional<pool::ShardHeader>& header = probe.contents.header;
    if (label != nullptr ? label->superblock.pool == pool_.id()
                         : header && header->pool == pool_.id()) {
      return {};
    }
    return fail(EINVAL, "{} has never been a member of this pool, or was emptied", probe.path);
  }

  pool::Pool& pool_;
  std::vector<pool::Probe> probes_;
  std::vector<pool::Member*> members_;
};

// An old file that was never finished has no table, and a file with lost rows may have gaps in its
// own. So each table fills in the other.
void merge_tables(segment::ReadContext& context, const segment::Segment& present,
                  const segment::Segment& old, std::uint32_t shard) {
  const auto read_table = [&](const segment::Segment& segment) {
    context.tables.erase({segment.id, shard});
    return segment::ShardReader(context, segment, nullptr, true).table(shard, Instant::max());
  };
  const std::shared_ptr<const segment::Checksums> known = read_table(present);
  const std::shared_ptr<const segment::Checksums> found = read_table(old);
  if (!known || !found) return;
  segment::Checksums merged = *found;
  for (std::size_t row = 0; row < present.rows; ++row) {
    if (merged[row] == segment::kNoChecksum) merged[row] = (*known)[row];
  }
  context.tables.put({old.id, shard},
                     std::make_shared<const segment::Checksums>(std::move(merged)));
}

// A shard takes the place of the present one only if it has every row.
Status restore_shards(pool::Pool& pool, segment::SegmentStore& segments, const OldDisks& disks,
                      SegmentId segment) {
  std::optional<segment::Pin> pin = segments.table().pin(segment);
  if (!pin) return {};
  const segment::Segment present = pin->segment;
  segment::Layout old = *present.layout;
  pin->segment.layout = &old;

  segment::ReadContext context(pool);  // Its cached tables are not the members'.
  std::vector<std::uint32_t> shards;
  for (std::uint32_t shard = 0; shard < old.members.size(); ++shard) {
    const std::optional<MemberId> holder = disks.holder_of(segment, shard);
    if (!holder) continue;
    if (pool.member(old.members[shard]).online()) shards.push_back(shard);
    old.members[shard] = *holder;
    if (!pin->open) merge_tables(context, present, pin->segment, shard);
  }
  if (shards.empty()) return {};

  const auto no_lost_rows = [](SegmentId id, const RepairResult&) -> Status {
    return would_lose_rows(id);
  };
  const Status built =
      build_shards(context, *pin, *present.layout, shards, false, no_lost_rows).outcome;
  for (const std::uint32_t shard : shards) segments.reads().tables.erase({segment, shard});
  return built.is(ErrorKind::kWouldLoseRows) ? Status() : built;
}

}  // namespace

Status salvage(pool::Pool& pool, segment::SegmentStore& segments,
               const jobs::PersistentState& state, Repairer& repairer,
               const std::vector<std::string>& paths, jobs::JobContext& job) {
  if (paths.empty()) return {};
  OldDisks disks(pool);
  RSFS_TRY(disks.open(paths));
  for (const auto& [segment, lost] : state.losses()) {
    RSFS_TRY(restore_shards(pool, segments, disks, segment));
    (void)repairer.check(segment, true);
    RSFS_TRY(job.rest());
  }
  return {};
}

}  // namespace rsfs::repair
