#include <boost/algorithm/string/replace.hpp>

#include "tools/cli/status_view.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

std::string label(std::string_view name, std::string_view bytes) {
  std::string value = reversibly_printable(bytes);
  boost::replace_all(value, "\\", "\\\\");
  boost::replace_all(value, "\"", "\\\"");
  return fmt::format(",{}=\"{}\"", name, value);
}

// Prometheus's text format. Every sample has the pool's name as a label.
class Metrics {
 public:
  explicit Metrics(const std::string& pool) : pool_(label("pool", pool).substr(1)) {}

  // Starts a family. By Prometheus's convention, the name says whether it is a counter.
  Metrics& family(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP rsfs_{0} {1}\n# TYPE rsfs_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
    return *this;
  }

  template <typename Number>
  void sample(Number value, std::string_view labels = "") {
    text_ += fmt::format("rsfs_{}{{{}{}}} {}\n", name_, pool_, labels, +value);
  }

  std::string take() { return std::move(text_); }

 private:
  std::string pool_;
  std::string name_;
  std::string text_;
};

Metrics start_metrics(const std::string& pool, bool known) {
  Metrics metrics(pool);
  metrics.family("up", "Whether the pool's status could be read.").sample(known);
  return metrics;
}

void add_pool_metrics(Metrics& out, const StatusView& view) {
  const jobs::PoolStatus& pool = view.pool;
  out.family("info", "The pool's id, and the codec's kernel.")
      .sample(1, label("id", fmt::format("{:016x}", raw(pool.id))) + label("kernel", view.kernel));
  out.family("health", "0 healthy, 1 degraded, 2 data unavailable.")
      .sample(static_cast<int>(pool.state));
  out.family("margin", "How many more disks may fail.").sample(pool.margin);
  out.family("mounted", "Whether the pool is mounted.").sample(!view.mountpoint.empty());
  out.family("writes_stopped", "Whether a fault keeps the pool from writing.")
      .sample(!pool.read_only_reason.empty());
  out.family("data_shards", "The shape's k.").sample(pool.shape.k);
  out.family("parity_shards", "The shape's m.").sample(pool.shape.m);
  out.family("size_bytes", "Room for files.").sample(pool.space.total_bytes);
  out.family("used_bytes", "Space that files take.").sample(pool.space.used_bytes);
  out.family("available_bytes", "Space left for files.").sample(pool.space.available_bytes);
  out.family("reclaimable_bytes", "Available space that holds dead data as yet.")
      .sample(pool.space.reclaimable_bytes);
  out.family("metadata_bytes", "One copy of the metadata.").sample(pool.metadata_bytes);
  out.family("snapshots", "How many snapshots there are.").sample(pool.snapshots);
  out.family("segments_to_repair", "Segments known to need repair.")
      .sample(pool.segments_to_repair);
  out.family("segments_to_reshape", "Segments that are not in the pool's shape.")
      .sample(pool.segments_to_reshape);
  out.family("damaged_ranges", "Ranges of files beyond repair, up to 1000.")
      .sample(pool.damage.size());
  out.family("files_with_lost_writes", "Files whose mapped pages could not be written.")
      .sample(pool.lost_writes.size());
}

void add_work_metrics(Metrics& out, const jobs::PoolStatus& pool) {
  if (pool.work) {
    const std::string work = label("work", pool.work->name);
    out.family("work_done_bytes", "How far the running work is.")
        .sample(pool.work->done_bytes, work);
    out.family("work_size_bytes", "How far it has to go.").sample(pool.work->total_bytes, work);
  }
  const jobs::LastScrub scrub = pool.last_scrub.value_or(jobs::LastScrub{});
  out.family("last_scrub_timestamp_seconds", "When the last scrub ended, or 0.")
      .sample(scrub.finished.seconds);
  out.family("last_scrub_repaired_blocks", "What it repaired.").sample(scrub.repaired_blocks);
}

void add_disk_metrics(Metrics& out, const std::vector<jobs::MemberStatus>& disks) {
  using Disk = jobs::MemberStatus;
  const auto labels = [](const Disk& disk) {
    return label("member", std::to_string(raw(disk.id))) + label("path", disk.path);
  };
  const auto add = [&](std::string_view name, std::string_view help, auto field) {
    out.family(name, help);
    for (const Disk& disk : disks) out.sample(std::invoke(field, disk), labels(disk));
  };
  add("disk_online", "Whether the disk is in use, and holds all that it should.",
      [](const Disk& disk) { return disk.state == Disk::State::kOnline; });
  add("disk_slow", "Whether reads are going around the disk.", &Disk::slow);
  add("disk_size_bytes", "The size of the disk's filesystem.", &Disk::total_bytes);
  add("disk_free_bytes", "Free space there.", &Disk::free_bytes);
  add("disk_stored_bytes", "The pool's shard files there.", &Disk::stored_bytes);
  add("disk_aside_bytes", "Unknown files that were set aside there.", &Disk::aside_bytes);
  add("disk_read_errors_total", "Reads that failed.", &Disk::read_errors);
  add("disk_write_errors_total", "Writes that failed.", &Disk::write_errors);
  add("disk_checksum_errors_total", "Blocks that were wrong.", &Disk::checksum_errors);
}

}  // namespace

std::string status_metrics(const StatusView& view) {
  Metrics metrics = start_metrics(view.name, true);
  add_pool_metrics(metrics, view);
  add_work_metrics(metrics, view.pool);
  add_disk_metrics(metrics, view.pool.members);
  return metrics.take();
}

std::string unknown_status_metrics(const std::string& name) {
  return start_metrics(name, false).take();
}

}  // namespace rsfs::cli
