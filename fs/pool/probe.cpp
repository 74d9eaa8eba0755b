#include "fs/pool/probe.hpp"

#include <algorithm>
#include <future>

#include "fs/pool/block_read.hpp"
#include "fs/pool/file_names.hpp"

namespace rsfs::pool {
namespace {

Result<Label> read_label(disk::Disk& disk, const std::string& name) {
  disk.uncache(name);
  const std::uint64_t size = std::min<std::uint64_t>(RSFS_TRY(disk.size(name)), kMaxLabelFileBytes);
  std::string bytes(size - size % kBlockBytes, '\0');
  const MutableBytes all = std::as_writable_bytes(std::span(bytes));
  const std::size_t blocks = all.size() / kBlockBytes;
  for (std::size_t first = 0; first < blocks; first += kMaxRunBlocks) {
    read_blocks(disk, name, first, blocks_of(all, first, std::min(kMaxRunBlocks, blocks - first)));
  }
  return decode_label_file(bytes);
}

std::optional<ShardHeader> find_shard_header(disk::Disk& disk) {
  constexpr std::size_t kMostTried = 32;
  Buffer block(kBlockBytes);
  std::size_t tried = 0;
  for (unsigned index = 0; index < kShardDirectories; ++index) {
    const auto names = disk.list(shard_directory(index));
    if (!names) continue;
    for (const std::string& name : *names) {
      if (++tried > kMostTried) return std::nullopt;
      const std::string file = shard_directory(index) + '/' + name;
      if (read_blocks(disk, file, 0, block.bytes()).present.none()) continue;
      const auto header = ShardHeader::decode(block.bytes());
      if (header && file == shard_file(header->segment, header->shard)) return *header;
    }
  }
  return std::nullopt;
}

}  // namespace

const Label* Contents::latest() const {
  const std::optional<Label>& label = labels.at(1 - spare_label());
  return label ? &*label : nullptr;
}

std::size_t Contents::spare_label() const {
  if (!labels[0] || !labels[1]) return labels[0] ? 1 : 0;
  const auto worth = [](const Label& label) {
    return std::pair(label.superblock.confirmed, label.superblock.sequence);
  };
  return worth(*labels[0]) > worth(*labels[1]) ? 1 : 0;
}

Result<Contents> read_contents(disk::Disk& disk) {
  Contents contents;
  for (const std::string& name : RSFS_TRY(disk.list(""))) {
    if (name == "lost+found") continue;
    contents.empty = false;
    // Release 1.0 made it of zeros, which hold no room where they are compressed.
    if (name == kBallastFile) contents.has_ballast = !disk.is_sparse(name);
    if (name == kAsideDirectory) contents.has_aside = true;
    if (!is_top_level_name(name)) contents.foreign_name = name;
  }
  contents.space = RSFS_TRY(disk.space());
  for (std::size_t slot = 0; slot < kLabelFiles.size(); ++slot) {
    Result<Label> label = read_label(disk, kLabelFiles.at(slot));
    if (label.is(ErrorKind::kLaterFormat)) {
      return fail(ErrorKind::kLaterFormat, "{}: {}", disk.identity().path, label.error().message);
    }
    if (label) contents.labels.at(slot) = label.take();
  }
  const auto& [a, b] = contents.labels;
  if (a && b && a->superblock.pool == b->superblock.pool && a->member != b->member)
    contents.labels = {};
  if (contents.latest() == nullptr && !contents.empty) {
    // Labels that we may not read are not lost.
    if (const auto logs = disk.list(kLogDirectory); logs.code() == EACCES) return logs.error();
    contents.header = find_shard_header(disk);
  }
  return contents;
}

std::vector<Probe> open_directories(std::span<const std::string> paths, std::size_t pool_members,
                                    const Options& options, Duration patience) {
  using Opened = Result<std::shared_ptr<IoQueue>>;
  // A large pool has few descriptors for each member, and each busy thread holds one.
  const std::size_t threads = pool_members > 64 ? 2 : 8;
  std::vector<std::future<Opened>> opening;
  for (const std::string& path : paths) {
    const auto open = std::make_shared<std::packaged_task<Opened()>>(
        [=, disks = options.disks, executor = options.executor,
         dead_after = options.dead_after]() -> Opened {
          return std::make_shared<IoQueue>(RSFS_TRY(disks->open(path, pool_members)), executor,
                                           threads, dead_after);
        });
    opening.push_back(open->get_future());
    options.executor->start([open] { (*open)(); });
  }
  const Instant deadline = Clock::now() + patience;
  std::vector<Probe> probes(paths.size());
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const bool answered = opening[i].wait_until(deadline) == std::future_status::ready;
    Opened queue = answered ? opening[i].get()
                            : fail(ETIMEDOUT, "{}: timed out: the disk does not answer", paths[i]);
    probes[i].path = paths[i];
    if (queue) {
      probes[i].queue = queue.take();
    } else {
      probes[i].status = queue.error();
    }
  }
  return probes;
}

void lock_and_read(std::span<Probe> probes, const Options& options) {
  const disk::LockMode lock =
      options.read_only ? disk::LockMode::kShared : disk::LockMode::kExclusive;
  std::vector<std::pair<Probe*, Pending<Result<Contents>>>> looking;
  for (Probe& probe : probes) {
    if (!probe.queue) continue;
    looking.emplace_back(&probe, probe.queue->start([lock](disk::Disk& disk) -> Result<Contents> {
      RSFS_TRY(disk.lock(lock));
      return read_contents(disk);
    }));
  }
  for (auto& [probe, pending] : looking) {
    Result<Contents> contents = pending.wait();
    if (contents) {
      probe->contents = contents.take();
    } else {
      probe->status = contents.error();
    }
    if (!probe->status.is(ErrorKind::kLocked)) continue;
    const Result<Contents> locked = probe->queue->start(read_contents).wait();
    if (locked && locked->latest() != nullptr) probe->locked_label = *locked->latest();
  }
}

Status check_not_in_use(const Probe& probe) {
  if (!probe.status.is(ErrorKind::kLocked)) return {};
  return fail(EBUSY, "{} is in use by another rsfs process: unmount its pool, or wait for it",
              probe.path);
}

bool is_inside(const std::string& inner, const std::string& outer) {
  return inner != outer && inner.starts_with(outer.ends_with('/') ? outer : outer + '/');
}

Status check_distinct(std::span<const disk::Identity> directories) {
  for (const disk::Identity& a : directories) {
    for (const disk::Identity& b : directories) {
      if (&a == &b) continue;
      if (a.path == b.path || (a.device == b.device && a.inode == b.inode && a.inode != 0)) {
        return fail(EINVAL, "{} is given twice{}: each member needs a directory of its own", a.path,
                    a.path == b.path ? "" : ", also as " + b.path);
      }
      if (is_inside(a.path, b.path)) {
        return fail(EINVAL, "{} is inside {}: members must not contain each other", a.path, b.path);
      }
    }
  }
  return {};
}

void close_queues(std::span<const std::shared_ptr<IoQueue>> queues, const Options& options) {
  for (const auto& queue : queues) queue->close();
  const Instant deadline = Clock::now() + options.slow_after;
  for (const auto& queue : queues) {
    if (queue->silence() < options.slow_after) queue->wait_until_closed(deadline);
  }
}

void close_directories(std::span<Probe> probes, const Options& options) {
  std::vector<std::shared_ptr<IoQueue>> queues;
  for (Probe& probe : probes) {
    if (probe.queue) queues.push_back(std::move(probe.queue));
  }
  close_queues(queues, options);
}

}  // namespace rsfs::pool
