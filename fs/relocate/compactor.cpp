#include "fs/relocate/compactor.hpp"

#include <algorithm>

#include "fs/tree/extent_map.hpp"

namespace rsfs::relocate {
namespace {

using Shortlist = segment::SegmentTable::Shortlist;

// The share of a segment that emptying it must free.
constexpr double kLeastGain = 1e-6;  // Whatever segment::rows_to_gain() thinks worth it.
constexpr double kGainWhenTight = 0.25;
constexpr double kGainWhenRoomy = 0.5;

// A stretch of a file is rewritten if it has this many breaks, less than this far apart.
constexpr std::size_t kLeastBreaks = 8;
constexpr std::uint64_t kShortRunBytes = 256 * kKiB;

}  // namespace

Result<std::uint64_t> Compactor::step(Effort effort, jobs::JobContext& job) {
  RSFS_TRY(pool_.writable());
  if (std::exchange(not_emptied_version_, pool_.version()) != pool_.version()) not_emptied_.clear();
  RSFS_TRY(count_shared_bytes(job));
  std::vector<SegmentId> victims;
  std::uint64_t bytes = 0;
  for (const segment::SegmentInfo& info : choose(effort)) {
    victims.push_back(info.segment.id);
    bytes += info.segment.data_bytes();
  }
  if (victims.empty()) return bytes;
  RSFS_TRY(copier_.evacuate(victims));
  for (const SegmentId victim : victims) {
    if (const auto left = segments_.table().find(victim))
      not_emptied_[victim] = left->usage.referenced_bytes;
  }
  return bytes;
}

// Where extents share bytes, dropping one leaves the count of live bytes too high.
Status Compactor::count_shared_bytes(jobs::JobContext& job) {
  segment::SegmentTable& table = segments_.table();

  Status status;
  const auto count = [&](const meta::Reader& reader, SegmentId id) -> Status {
    const auto references =
        RSFS_TRY(tree::find_back_references(reader, meta::BackReference::keys_within(id)));
    table.change_usage(id, [&](segment::Usage& usage) {
      usage = {usage.referenced_bytes, tree::coverage_of(references).live_bytes, true};
    });
    return {};
  };
  table.for_each_in(Shortlist::kInexact, [&](const segment::SegmentInfo& info) {
    status = database_.read(count, info.segment.id);
    if (status) status = job.rest_if_due();
    return status.ok();
  });
  return status;
}

bool Compactor::is_candidate(const segment::SegmentInfo& info) const {
  const auto tried = not_emptied_.find(info.segment.id);
  return !info.open && info.usage.referenced_bytes > 0 && copier_.may_move(*info.segment.layout) &&
         (tried == not_emptied_.end() || tried->second != info.usage.referenced_bytes);
}

// On each member, with new segments of `k` data shards.
double Compactor::gain_of(const segment::SegmentInfo& info, std::uint32_t k) const {
  const std::uint64_t new_rows = divide_up(info.usage.live_bytes, std::uint64_t{k} * kBlockBytes);
  const std::uint32_t old_k = info.segment.layout->shape.k;
  const std::uint64_t rows =
      std::max(new_rows, divide_up(info.usage.live_bytes, std::uint64_t{old_k} * kBlockBytes));
  return static_cast<double>(segment::rows_to_gain(info.segment.rows, rows)) / info.segment.rows;
}

std::vector<segment::SegmentInfo> Compactor::choose(Effort effort) {
  const segment::Allocator& allocator = segments_.allocator();
  const std::uint32_t k = allocator.shape().k;
  const std::uint64_t full_rows = pool_.budget().shard_bytes / kBlockBytes;
  const bool roomy =
      allocator.has_room(segment::Claimant::kUser, segments_.table().totals().data_bytes / 8 +
                                                       2 * full_rows * kBlockBytes * k);
  double best_gain = effort == Effort::kThorough ? kLeastGain
                     : roomy                     ? kGainWhenRoomy
                                                 : kGainWhenTight;
  std::vector<segment::SegmentInfo> best;
  segments_.table().for_each_in(Shortlist::kWasteful, [&](const segment::SegmentInfo& info) {
    // The list is in order of this, which is the most that a segment can gain.
    const double most = gain_of(info, info.segment.layout->shape.k);
    if (most < best_gain || (most == best_gain && !best.empty())) return false;
    const double gain = gain_of(info, k);
    if (gain >= best_gain && is_candidate(info))
      std::tie(best_gain, best) = std::pair(gain, std::vector{info});
    return true;
  });
  if (!best.empty() || !roomy) return best;

  std::vector<segment::SegmentInfo> small;
  std::uint64_t small_rows = 0;
  segments_.table().for_each_in(Shortlist::kShort, [&](const segment::SegmentInfo& info) {
    if (info.segment.rows >= full_rows / 4 || !is_candidate(info)) return true;
    small.push_back(info);
    small_rows += info.segment.rows;
    return small_rows < full_rows;
  });
  if (small.size() < (effort == Effort::kThorough ? 2 : 4)) small.clear();
  return small;
}

Status Compactor::run(jobs::JobContext& job) {
  job.begin("compact", estimate());
  RSFS_TRY(defragment_all(job));
  segments_.appender().end_all();
  RSFS_TRY(database_.commit_and_free());
  // Users who go on writing would never let it finish, so it goes through the pool at most twice.
  for (std::uint64_t left = 2 * segments_.table().totals().data_bytes; left > 0;) {
    const std::uint64_t bytes = RSFS_TRY(step(Effort::kThorough, job));
    if (bytes == 0) break;
    left = minus_or_zero(left, bytes);
    job.advance(bytes);
    RSFS_TRY(job.rest(bytes));
  }
  return {};
}

std::uint64_t Compactor::estimate() const {
  const std::uint32_t k = segments_.allocator().shape().k;
  std::uint64_t bytes = 0;
  segments_.table().for_each_in(Shortlist::kWasteful, [&](const segment::SegmentInfo& info) {
    if (gain_of(info, k) >= kLeastGain) bytes += info.segment.data_bytes();
    return true;
  });
  return bytes;
}

// Looks at the stretch of the file from `offset`, and moves that past it: to the maximum at the
// end.
Result<std::vector<ExtentCopier::Run>> Compactor::scattered_runs(InodeId file,
                                                                 std::uint64_t& offset) {
  const auto extents = RSFS_TRY(database_.read(tree::find_extents, tree::node_id(file), offset,
                                               meta::kMaxFileBytes, tree::kExtentsPerTransaction));
  offset = meta::kMaxFileBytes;
  std::vector<ExtentCopier::Run> runs;
  std::size_t breaks = 0;
  std::uint64_t bytes = 0;
  for (const tree::Mapping& extent : extents) {
    if (bytes >= pool_.budget().shard_bytes) break;
    offset = extent.file_end();
    // Moving bytes that another file shares could make two copies of them.
    const auto info = segments_.table().find(extent.range.segment);
    if (!info || !info->usage.exact || info->usage.live_bytes != info->usage.referenced_bytes)
      continue;
    if (!copier_.may_move(*info->segment.layout) || extent.range.length >= 4 * kShortRunBytes)
      continue;
    if (!runs.empty() && !runs.back().range.continues_with(extent.range)) {
      const ExtentCopier::Run& last = runs.back();
      if (last.file_offset + last.range.length == extent.file_offset) ++breaks;
    }
    runs.push_back({extent.range, file, extent.file_offset});
    bytes += extent.range.length;
  }
  if (breaks < kLeastBreaks || bytes / breaks >= kShortRunBytes) runs.clear();
  return runs;
}

Status Compactor::defragment(InodeId file, jobs::JobContext& job) {
  for (std::uint64_t offset = 0; offset < meta::kMaxFileBytes;) {
    // This frees no segment by itself, so it must stay out of the relocation reserve.
    segments_.allocator().refresh_if_stale(0);
    while (!segments_.allocator().has_room(segment::Claimant::kUser, pool_.budget().shard_bytes)) {
      if (RSFS_TRY(step(Effort::kThorough, job)) == 0) return {};
      RSFS_TRY(job.rest());
    }
    const std::vector<ExtentCopier::Run> runs = RSFS_TRY(scattered_runs(file, offset));
    RSFS_TRY(copier_.move(runs));
    std::uint64_t bytes = 0;
    for (const ExtentCopier::Run& run : runs) bytes += run.range.length;
    job.advance(bytes);
    RSFS_TRY(job.rest(bytes));
  }
  return {};
}

Status Compactor::defragment_all(jobs::JobContext& job) {
  RSFS_TRY(database_.commit());
  std::vector<InodeId> files;
  InodeId current{};
  std::size_t extents = 0;
  const auto visit = [&](std::string_view key, std::string_view) -> Result<meta::Step> {
    RSFS_TRY(job.rest_if_due());
    if (std::exchange(current, meta::inode_in(key)) != meta::inode_in(key)) extents = 0;
    if (++extents == kLeastBreaks) files.push_back(current);
    return meta::Step::kContinue;
  };
  RSFS_TRY(database_.read_committed().scan(meta::keys_of(meta::Table::kExtent), visit));
  for (const InodeId file : files) RSFS_TRY(defragment(file, job));
  return {};
}

}  // namespace rsfs::relocate
